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
        """The partial autocorrelations of the data, as a guide to the order p."""
        return partial_autocorrelations(self, lags)

    def linearity_test(
        self,
        method: str = "bootstrap",
        *,
        replications: int = 199,
        starts: int = 8,
        order: int = 3,
        random_seed: Seed = None,
        cores: int | None = None,
        progressbar: bool = True,
        executor: Executor | None = None,
    ) -> BootstrapTest | FTest:
        """Test one regime against this model. The result has ``statistic`` and ``p_value``.

        Parameters
        ----------
        method : {"bootstrap", "lm"}
            The likelihood ratio, ranked among those of samples from the fitted linear VAR; it
            sees changes in the covariance too. Or the LM test of the conditional mean, which
            needs an observed switching variable and fits no regimes.
        replications : int
            The number of those samples. The smallest p-value is 1 / (replications + 1).
        starts : int
            The starts of each sample's search.
        order : int
            The order of the LM test's polynomial in the switching variable.
        random_seed, cores, progressbar, executor
            As in `STVAR.fit_ml`.
        """
        refuse_latent_states(self, "linearity_test")
        if self.regimes == 1:
            raise InputError("This model is linear. Test one with two or more regimes against it.")
        if check.choice("method", method, ["bootstrap", "lm"]) == "lm":
            return linearity.lm_test(self, check.integer("order", order, 1, 4))
        return linearity.bootstrap_test(
            self,
            check.integer("replications", replications),
            check.integer("starts", starts),
            check.entropy(random_seed),
            Workers(cores, progressbar, executor),
        )
