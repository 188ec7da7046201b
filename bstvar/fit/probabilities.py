"""Which regime held when, in a model whose regime is not observed."""

from bstvar.model.draws import Draws


class RegimeProbabilities:
    """What a fit says about its hidden regimes."""

    _draws: Draws
