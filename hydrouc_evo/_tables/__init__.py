"""Reading users' tables, and writing files and workbooks."""
