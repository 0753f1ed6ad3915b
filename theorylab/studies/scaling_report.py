"""The protocols, under the name by which the manual's tests know them."""

from theorylab.studies.scaling.settings import PROTOCOLS as PROTOCOLS
