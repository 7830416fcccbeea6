"""The power flow: plans and periods in; loss, supply, voltages and loadings out."""
