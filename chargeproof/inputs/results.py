"""Reads a stored result."""

from pathlib import Path

import orjson
from pydantic import ValidationError

from chargeproof.inputs.text import read_text
from chargeproof.model.errors import BadInput
from chargeproof.model.result import Result
from chargeproof.model.text import show

MAX_BYTES = 256 * 2**20


def result_file(path: Path) -> Path:
    return path / "result.json" if path.is_dir() else path


def read_result(path: Path) -> Result:
    try:
        data = orjson.loads(read_text(path, MAX_BYTES).content)
        if not isinstance(data, dict) or not {"format", "verdict"} <= data.keys():
            raise BadInput(f"{path} is not a chargeproof result.")
        if data["format"] != 1:
            raise BadInput(f"{path} has format {show(data['format'], 20)}, which needs a later chargeproof.")
        return Result.model_validate(data)
    except orjson.JSONDecodeError as error:
        raise BadInput(f"{path} is not JSON: {error}.") from None
    except ValidationError as error:
        first = error.errors()[0]
        raise BadInput(f"{path}, at {'.'.join(map(str, first['loc']))}: {first['msg']}.") from None
