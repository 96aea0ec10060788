"""What a user of libEnsemble does with our generator. It takes a server's address."""

import math
import sys

from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

import askde
from askde.gest import Generator

PROBLEM = VOCS(variables={"x": [-5, 5], "y": [-5, 5]}, objectives={"f": "MINIMIZE"})


def evaluate(point, **settings):
    return {"f": math.nan if point["x"] < -4 else point["x"] ** 2 + point["y"] ** 2}


def run(generator, **settings):
    ensemble = Ensemble(
        libE_specs=LibeSpecs(comms="local", nworkers=3, final_gen_send=True, **settings),
        gen_specs=GenSpecs(generator=generator, vocs=PROBLEM, batch_size=4),
        sim_specs=SimSpecs(simulator=evaluate, vocs=PROBLEM),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=80),
    )
    history = ensemble.run()[0]
    values = [value for value in history["f"][history["sim_ended"]] if not math.isnan(value)]
    assert min(values) < 0.01
    return values


if __name__ == "__main__":
    run(Generator(PROBLEM, budget=100, seed=1))
    with askde.connect(sys.argv[1]) as client:
        generator = Generator(PROBLEM, budget=100, seed=1, client=client, name="ensemble")
        values = run(generator, gen_on_manager=True)
        assert client.get_study("ensemble").best().value == min(values)
