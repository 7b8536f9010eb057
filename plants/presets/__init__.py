"""The built-in plants, by name. Internal."""

from gainsmith.plants.presets.avr import AVR
from gainsmith.plants.presets.hfe import HFE
from gainsmith.plants.presets.lfc import LFC

PRESETS = {"avr": AVR, "lfc": LFC, "hfe": HFE}
