"""From evidence of failures to lives, for every study, by Bayesian inference on a Weibull's shape and scale.

``lives`` picks each BOM line's ``evidence``. Under the ``calibrated`` rules, ``priors`` and the likelihood of the
``records`` or of the ``counts`` give a ``posterior``, from which each history draws once (``uncertain``). ``forecast``
turns a life into failures by the ``renewal`` function. ``fitting`` gives the maximum-likelihood estimates of `fit`.
"""
