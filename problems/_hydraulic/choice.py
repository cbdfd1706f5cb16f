"""Which dispatcher an instance needs."""

from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._instance.instance import Instance


def dispatcher_for(instance: Instance, dispatch: str = "auto") -> Dispatcher:
    return Dispatcher(instance, dispatch)
