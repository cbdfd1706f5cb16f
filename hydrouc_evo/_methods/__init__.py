"""The ways to find a schedule, and what each is given and hands back."""
