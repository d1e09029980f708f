from .experiments.catalogue import experiment as experiment
from .figures import plot_estimate as plot_estimate
from .figures import plot_failure as plot_failure
from .figures import plot_fit as plot_fit
from .figures import plot_flow as plot_flow
from .figures import plot_timing as plot_timing
from .ngrams import count_ngrams as count_ngrams
from .report.page import write_report as write_report
