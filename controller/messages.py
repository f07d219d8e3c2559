"""What the messages with forecasts, prices and schedules have in common."""

from typing import TypeVar

from pydantic import BaseModel, ValidationError

from controller.orders.commands import RefusedError, refusal

LARGEST_MESSAGE_BYTES = 128 * 1024
MOST_VALUES = 4096
CLOCK_SKEW_S = 300.0

Model = TypeVar("Model", bound=BaseModel)


def parse_message(model: type[Model], payload: bytes) -> Model:
    if len(payload) > LARGEST_MESSAGE_BYTES:
        raise RefusedError(f"a message has at most {LARGEST_MESSAGE_BYTES} bytes")
    try:
        return model.model_validate_json(payload)
    except ValidationError as error:
        raise RefusedError(f"it is malformed: {refusal(error)}") from None
