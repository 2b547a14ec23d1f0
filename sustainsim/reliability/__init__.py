"""From evidence of failures to lives, for every study, by Bayesian inference on a rate or a Weibull.

``lives`` picks each BOM line's ``evidence``. Under the ``calibrated`` rules, ``priors`` and the likelihood of the
``records`` or of the ``counts`` give a ``posterior``. The ``histories`` of demand are fitted together by
``demand_model``, which adds ``batches``, and drift and trend (``dynamics``) as a ``pace``. The ``sampler`` draws each
``uncertain`` life once for each simulated history. Without simulating, ``forecast`` turns a life into failures by the
``renewal`` function, and ``tails`` gives the chance of running out. ``fitting`` gives the estimates of `fit`.
"""
