"""Majorana Cliffords as matrices of bits, and their synthesis into circuits."""
