"""An inspection with every answer within its limit."""

import base64

from chargeproof.model.inspection import inspection_list

PNG = base64.b64decode(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNkYPhfDwAChwGA60e6kgAAAABJRU5ErkJggg=="
)
MEASURED = {
    "temperature-low": -30,
    "temperature-high": 50,
    "altitude": 1000,
    "humidity": 95,
    "warranty": 2,
    "cabinet-height": 2150,
    "cabinet-length": 2400,
    "cabinet-width": 1200,
    "noise": 62.5,
    "output-power": 503,
    "voltage-low": 440,
    "voltage-high": 810,
    "efficiency": 96.1,
    "module-power": 50,
    "power-factor": 0.99,
    "power-factor-range": 0.97,
    "reactive": 0.6,
    "thdi": 3.8,
    "earth-resistance": 4.2,
    "insulation": 3.5,
    "backup": 12,
    "interoperability": 5,
    "spares": 10,
}


def sound_answers():
    answers = {name: {"value": "yes"} for name, item in inspection_list().items() if not item.limit}
    return answers | {
        name: {"value": str(value), "instrument": "Calibrated meter 1"} for name, value in MEASURED.items()
    }
