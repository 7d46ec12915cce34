"""The models as programs: one period's block, and the trees and decision rules that are built from it."""
