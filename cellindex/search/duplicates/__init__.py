"""The search for duplicates: entries of the same composition that are within a tolerance.

Two entries that meet the criteria are "linked". A group is a connected component of these links.
"""
