"""Tells the user, once each, of workers that differ from the client or from each other."""

import json

from rsbench.core.messages import say
from rsbench.core.software import environment
from rsbench.execution.job import Outcome
from rsbench.planning.plan import Plan


class Notices:
    def __init__(self) -> None:
        self._said: set[str] = set()
        self._seen: set[tuple[str, str]] = set()
        self._client = environment()
        del self._client["processor"], self._client["system"], self._client["blas"]

    def expect(self, plan: Plan) -> None:
        for method in plan.methods:
            self._client |= method.ingredients.software

    def _once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            say(message)

    def read(self, outcome: Outcome) -> None:
        if outcome.compiling:
            self._once("Compiling with numba, which can take a minute. A built-in method needs that only once.")
        for text in outcome.environments:
            if (outcome.worker, text) not in self._seen:
                self._seen.add((outcome.worker, text))
                self._compare(outcome.worker, json.loads(text))

    def _compare(self, worker: str, reported: dict[str, str]) -> None:
        differences = [
            f"{name} {version} where this machine has {self._client[name]}"
            for name, version in reported.items()
            if self._client.get(name, version) != version
        ]
        if differences:
            self._once(f"The worker {worker} has {', and '.join(differences)}.")
