"""What a model can say about its data before it is fitted."""

from concurrent.futures import Executor

from bstvar.checking import linearity
from bstvar.checking.outcomes import BootstrapTest, FTest
from bstvar.checking.residuals import Correlations, partial_autocorrelations
from bstvar.exceptions import InputError
from bstvar.model.latent import refuse_latent_states
from bstvar.model.specification import Specification
from bstvar.support import checks as check
from bstvar.support.parallel import Workers
from bstvar.support.types import Seed


class ModelChecks(Specification):
    """The checks of `bstvar.STVAR` that need no fit."""

    def pacf(self, lags: int = 24) -> Correlations:
        """The partial autocorrelations of the data, as a guide to the order p.

        Parameters
        ----------
        lags : int
            The longest lag.

        Returns
        -------
        Correlations
            A matrix for each lag. ``plot()`` draws them.
        """
        return partial_autocorrelations(self, lags)

    def linearity_test(
        self,
        method: str = "bootstrap",
        *,
        replications: int = 199,
        starts: int = 8,
        order: int = 3,
        dynamics_only: bool = False,
        robust: bool | None = None,
        random_seed: Seed = None,
        cores: int | None = None,
        progressbar: bool = True,
        executor: Executor | None = None,
    ) -> BootstrapTest | FTest:
        """Test one regime against this model.

        Parameters
        ----------
        method : {"bootstrap", "lm"}
            The likelihood ratio, ranked among those of samples from the fitted linear VAR; it
            sees changes in the covariance too. Or the LM test of the conditional mean, which
            needs an observed switching variable and fits no regimes.
        replications : int
            The number of those samples. The smallest p-value is 1 / (replications + 1). The LM
            test's samples need no search, and it takes 1,999.
        starts : int
            The starts of each sample's search. One that finds no sound solution gets more.
        order : int
            The order of the LM test's polynomial in the switching variable.
        dynamics_only : bool
            Test the intercepts and AR matrices alone, as the LM test always does.
        robust : bool, optional
            Allow for volatility that moves when there are no regimes. That is the default, except
            in a test of the whole model with relative-density or Markov weights, where a change
            of variance is itself a regime. False gives the LM test its classical p-value.
        random_seed, cores, progressbar, executor
            As in `STVAR.fit_ml`. Without a seed, the LM test uses the same one each time.

        Returns
        -------
        BootstrapTest or FTest
            With ``statistic`` and ``p_value``. Printed, it says which question it answers.
        """
        refuse_latent_states(self, "linearity_test")
        if self.regimes == 1:
            raise InputError("This model is linear. Test one with two or more regimes against it.")
        method = check.choice("method", method, ["bootstrap", "lm"])
        order = check.integer("order", order, 1, 4)
        replications = check.integer("replications", replications, 1, check.MOST_RUNS)
        starts = check.integer("starts", starts, 1, check.MOST_RUNS)
        if robust is None:
            robust = dynamics_only or self.signal.is_observed
        if method == "lm":
            seed = check.entropy(0 if random_seed is None else random_seed)
            return linearity.lm_test(self, order, robust, seed)
        return linearity.bootstrap_test(
            self,
            dynamics_only,
            robust,
            replications,
            starts,
            check.entropy(random_seed),
            Workers(cores, progressbar, executor),
        )
