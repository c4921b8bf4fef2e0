"""thalweg:comparemodels"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsProcessing, QgsProcessingOutputFile, QgsProcessingParameterMultipleLayers

from ...core.errors import ThalwegError
from ...core.model import compare_models, load_model
from ...core.model.comparison import AIC, CRITERIA
from ..reports.model import comparison_report
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.job import Job
from ..shared.layer import Layer
from ..shared.resources import tr


def criterion_choice() -> p.Definition:
    about = "AIC weighs fit against complexity; cross-validation goes by the leave-one-out error."
    return p.choice("CRITERION", "Rank by", about, CRITERIA, AIC)


class CompareModels(Algorithm):
    ID = "comparemodels"
    TITLE = "Compare models"
    GROUP = "model"
    TAGS = ("AIC", "cross-validation", "rank", "InfoCritCompare", "glances", "selection")
    HELP = """
        Ranks saved models of the same observations by AIC or by cross-validation.

        Use it to decide between covariates or covariance models that you have fitted. To compare
        different covariates by AIC, fit the models by ML: REML likelihoods of different means
        cannot be compared and are refused. Cross-validation can compare any models.
    """

    def definitions(self) -> Sequence[p.Definition]:
        files = QgsProcessingParameterMultipleLayers(
            "MODELS", tr("Models"), QgsProcessing.SourceType.TypeFile
        )
        return [
            p.described(files, "Model files from 'Fit model'."),
            criterion_choice(),
            p.sink("OUTPUT", "Ranking of models", "A row for each model, in order.", p.TABLE),
            p.report("The models from best to worst."),
        ]

    def results(self) -> Sequence[Any]:
        return [QgsProcessingOutputFile("BEST_MODEL", tr("Best model"))]

    def execute(self, job: Job) -> dict[str, Any]:
        paths, criterion = job.get("FileList", "MODELS"), job.choice("CRITERION")
        models = [load_model(path) for path in paths]
        for path, model in zip(paths, models):
            if model.summary is None:
                raise ThalwegError(f"{path} was defined and not fitted; leave it out.")
        names = np.array([Path(path).stem for path in paths], dtype=object)
        ranking = {"model": names, **compare_models(models, criterion, job.progress)}
        best = int(ranking["rank"].argmin())
        sentence = f"By {criterion} the best is {names[best]}: {models[best].describe()}."
        job.progress.info(sentence)
        job.write("OUTPUT", Layer.table(ranking))
        if job.wants("REPORT"):
            job.write_text("REPORT", comparison_report(ranking, sentence))
        return {"BEST_MODEL": paths[best]}
