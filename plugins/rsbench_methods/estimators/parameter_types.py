"""Parameter types that several estimators share. Study files are checked against them before anything runs."""

from typing import Annotated, Literal

from pydantic import Field

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Ratio = Annotated[float, Field(gt=0, lt=1)]
Count = Annotated[int, Field(ge=1)]
Size = Annotated[int, Field(ge=0)]
PathLength = Annotated[int, Field(ge=2, le=100_000)]
Folds = Annotated[int, Field(ge=2)]
Concavity = Annotated[float, Field(gt=2)]
Rate = Literal["log-n", "fan-tang", "extended"]
Start = Literal["auto", "mass"]
Mixing = Annotated[float, Field(gt=0, le=1)]
