"""Semantic types."""

from q2_types.sample_data import SampleData
from qiime2.plugin import SemanticType

RRFBModel = SemanticType("RRFBModel")
RRFBResults = SemanticType("RRFBResults")
RRFBScreen = SemanticType("RRFBScreen")
RRFBPowerPlan = SemanticType("RRFBPowerPlan")
RRFBPowerReplicates = SemanticType("RRFBPowerReplicates")
RRFBPower = SemanticType("RRFBPower")
RRFBLogScores = SemanticType("RRFBLogScores", variant_of=SampleData.field["type"])
RRFBGroups = SemanticType("RRFBGroups", variant_of=SampleData.field["type"])
