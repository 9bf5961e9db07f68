"""Stages that remove artifacts."""
