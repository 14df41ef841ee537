"""Train sb3-contrib's stock MaskablePPO on the Gymnasium environment, measure it, and ask it for shipments."""

import argparse

import gymnasium as gym
import pandas as pd
from sb3_contrib import MaskablePPO

import spareflow
