import json
import subprocess
from types import SimpleNamespace

import headless
import pytest
from hsunmix.hsunmix_plugin.provider import Provider
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
)


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.lines, self.warnings, self.errors, self.steps = [], [], [], []
        self.progressChanged.connect(self.steps.append)

    def pushInfo(self, text):
        self.lines.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, fatalError=False):
        self.errors.append(text)


@pytest.fixture(scope="session")
def provider(qgis_app):
    provider = Provider()
    QgsApplication.processingRegistry().addProvider(provider)
    return provider


@pytest.fixture
def log():
    return Log()


@pytest.fixture
def run(provider, log):
    """Runs an algorithm in this process's QGIS. A failure raises QgsProcessingException."""

    def run(algorithm_id, **parameters):
        parameters = {k: str(v) if hasattr(v, "__fspath__") else v for k, v in parameters.items()}
        algorithm = provider.algorithm(algorithm_id).create()
        context = QgsProcessingContext()
        context.setProject(QgsProject.instance())
        valid, reason = algorithm.checkParameterValues(parameters, context)
        if not valid:
            raise QgsProcessingException(reason)
        results, succeeded = algorithm.run(parameters, context, log)
        if not succeeded:
            raise QgsProcessingException(log.errors[-1])
        return results

    return run


@pytest.fixture(scope="session")
def headless_environment(tmp_path_factory):
    return headless.environment(tmp_path_factory.mktemp("profile"))


@pytest.fixture
def qgis_process(headless_environment):
    """Runs an algorithm or a model as a user would, in a process of its own."""

    def qgis_process(algorithm_id, **parameters):
        done = subprocess.run(
            headless.command(str(algorithm_id), parameters, json=True),
            env=headless_environment,
            capture_output=True,
            text=True,
            timeout=300,
        )
        results = json.loads(done.stdout)["results"] if done.returncode == 0 else None
        return SimpleNamespace(status=done.returncode, results=results, errors=done.stderr)

    return qgis_process
