"""Which dispatcher an instance needs."""

from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.needs import needs_physics

from .dispatcher import PhysicalDispatcher


def dispatcher_for(instance: Instance, dispatch: str = "auto") -> Dispatcher:
    return (PhysicalDispatcher if needs_physics(instance) else Dispatcher)(instance, dispatch)
