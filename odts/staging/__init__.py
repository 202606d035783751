"""The pipeline in stages: links to a file, their delays to another, and a run on those.

A link is one satellite's ray at one epoch. A pass is an unbroken run of one satellite's links.
"""
