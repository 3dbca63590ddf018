"""fETS: classifiers, trained on simulated series, choose the form of an ETS model."""
