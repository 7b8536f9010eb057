"""The built-in plants, by name. Internal."""

from gainsmith.plants.model import Plant
from gainsmith.plants.presets.avr import AVR
from gainsmith.plants.presets.hfe import HFE
from gainsmith.plants.presets.lfc import LFC
from gainsmith.plants.presets.preset import Preset

PRESETS = {"avr": AVR, "lfc": LFC, "hfe": HFE}


def preset_of(plant: Plant) -> Preset | None:
    return PRESETS.get(plant.recipe.get("preset", ""))
