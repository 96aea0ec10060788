"""SaNSDE. Yang, Tang and Yao, "Self-adaptive differential evolution with neighborhood search",
2008.
"""

from dataclasses import dataclass

import numpy as np

from askde_algorithms import options
from askde_algorithms.algorithm import Algorithm, Contests
from askde_algorithms.arrays import Indices, Rng
from askde_algorithms.batch import Batch
from askde_algorithms.operators import mutation
from askde_algorithms.operators.adaptation import LearnedRates, SuccessOdds


@dataclass(frozen=True)
class SansdeOptions(options.Options):
    learning_period: int = options.count(50, "generations between updates of p and fp")
    CR_period: int = options.count(25, "generations between updates of the mean crossover rate")
    CR_redraw_period: int = options.count(5, "generations for which a member keeps its rate")
    weighted_CR: bool = options.switch(True, "weigh rates by improvement (SaCRW), or not (SaCR)")


class Sansde(Algorithm[SansdeOptions]):
    summary = "learns its strategy, its crossover rate, and whether F is normal or Cauchy"
    options_type = SansdeOptions
    saved = ("strategies", "laws", "rates")

    def set_up(self) -> None:
        self.strategies = SuccessOdds()  # p: rand/1, or current-to-best/1
        self.laws = SuccessOdds()  # fp: normal, or Cauchy
        self.rates = LearnedRates(self.noise, len(self.population))

    def vary(self, rng: Rng, targets: Indices) -> Batch:
        count = len(targets)
        greedy = rng.random(count) >= self.strategies.first  # eq. 7
        cauchy = rng.random(count) >= self.laws.first
        scale = np.where(cauchy, rng.standard_cauchy(count), rng.normal(0.5, 0.3, count))
        points, best = self.population.points, np.full(count, self.ranking()[0])
        mutants = np.where(
            greedy[:, None],
            mutation.mutate(rng, mutation.TARGET_TO_BEST_1, points, targets, scale, leaders=best),
            mutation.mutate(rng, mutation.RAND_1, points, targets, scale),
        )
        rate = self.rates.rates[targets]
        return self.trials(
            rng, targets, mutants, scale=scale, rate=rate, strategy=greedy, note=cauchy
        )

    def learn(self, contests: Contests) -> None:
        trials, won = contests.trials, contests.won
        self.strategies.count(trials.strategy, won)
        self.laws.count(trials.note.astype(np.intp), won)
        weights = contests.gain if self.options.weighted_CR else won.astype(float)
        self.rates.count(trials.rate, weights)

    def adapt(self) -> None:
        if self.generation % self.options.learning_period == 0:
            self.strategies.update()
            self.laws.update()
        if self.generation % self.options.CR_period == 0:
            self.rates.update()
        if self.generation % self.options.CR_redraw_period == 0:
            self.rates.redraw(self.noise)

    def adaptation(self) -> dict[str, float]:
        return {"p": self.strategies.first, "fp": self.laws.first, "CR": self.rates.mean}
