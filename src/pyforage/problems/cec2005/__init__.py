"""The 25 functions of CEC 2005.

Suganthan, Hansen, Liang, Deb, Chen, Auger and Tiwari, "Problem Definitions and Evaluation Criteria
for the CEC 2005 Special Session on Real-Parameter Optimization", 2005.
"""
