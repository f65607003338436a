"""Joins the folders of stations that ran separately."""
