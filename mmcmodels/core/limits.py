"""Sizes beyond which a request is refused at once, before any memory is taken."""

NSIM = 10**7
NSIM_MMC = 10**6  # a search keeps numbers for every replication
EVALUATIONS = 10**6
NUISANCE_PARAMETERS = 250
MA_ORDER = 60
LAGS = 200
HORIZON = 10**4  # of a system's forecasts and impulse responses
COLUMNS = 1_000
CELLS = 10**8  # rows times columns of a design, or paths times steps of a simulation
STUDY_SAMPLES = 10**7
SPLINE_KNOTS = 3_000
CONTRACTS = 10**6
