"""A table of parameters gives the base voltage and the source's, however it is laid out."""

import pytest

from tests.formats.uploads import LINES, LOADS, LOSS_KW, pair, read, workbook

TABLE = """parameter,value,unit,description
base_kv,11,kV,Nominal line-to-line voltage
{},Given in the study of 2019 for bus 1
v_min_pu,0.95,pu,Lower limit
v_max_pu,1.05,pu,Upper limit
"""


def with_parameters(table):
    return read(pair() | {"parameters.csv": table}, base_kv=None)


@pytest.mark.parametrize(
    "row",
    [
        *("source_voltage_pu,1.03,", "slack_vm_pu,1.03,-", "V0,1.03,pu", "Vs,1.03,", "V_sub,1.03,p.u."),
        *("Slack bus voltage magnitude,1.03,pu", "Sending end voltage,1.03,pu", "Source voltage (bus 1),1.03,pu"),
        *("OLTC set point,1.03,pu", "Substation voltage,103,%", "Source voltage,11.33,kV", "Grid voltage,11330,V"),
        *("Busbar setpoint,103,%", "Sending end voltage (kV),11.33,", "AVC target,11.33,kV", "Sollspannung,1.03,pu"),
        *("Tension de consigne (kV),11.33,", "Tensión de cabecera (pu),1.03,"),
    ],
)
def test_a_row_gives_the_set_point(row):
    found = with_parameters(TABLE.format(row))
    assert (found.feeder.base_kv, found.feeder.sources[0].voltage_pu, found.reading.warnings) == (11, 1.03, [])


@pytest.mark.parametrize(
    "table",
    [
        "No,Parameter,Symbol,Value,Unit\n1,Base voltage,Vb,11,kV\n2,Source voltage,Vs,1.03,pu\n",
        "Parameter,Unit,Value\nBase voltage,kV,11\nSource voltage,pu,1.03\n",
        "Category,Parameter,Value,Unit,Source\nGeneral,Base voltage,11,kV,Utility\nSource,Voltage,1.03,pu,Study\n",
        "Symbol,Value,Description\nVb,11,Base voltage (kV)\nV1,1.03,Slack voltage\n",
        "description,unit,value,parameter\nNominal,kV,11,base_kv\nAt bus 1,pu,1.03,source_voltage_pu\n",
        "Description,Value\nBase voltage (kV),11\nVoltage of the source,1.03\n",
        ",parameter,value\n0,base_kv,11\n1,source_voltage_pu,1.03\n",
        "Parameter;Wert;Einheit\nNennspannung;11;kV\nSpannung Quelle;1,03;pu\n",
        "base_kv,source_pu,frequency\n11,1.03,50\n",
        "name,base_kv,slack_vm_pu,total_load_kw\nF1,11,1.03,2000\n",
        "Nominal voltage (kV),Source voltage (kV)\n11,11.33\n",
    ],
)
def test_each_layout_gives_the_set_point(table):
    feeder = with_parameters(table).feeder
    assert (feeder.base_kv, feeder.sources[0].voltage_pu) == (11, 1.03)


@pytest.mark.parametrize(
    "row",
    [
        *("Maximum source voltage,1.05,pu", "Source power factor,0.95,", "source_x_pu,0.9,pu", "load_scale,1.1,pu"),
        *("PV voltage setpoint,1.02,pu", "Source voltage upper limit,1.05,pu", "Voltage at bus 9,0.92,pu"),
    ],
)
def test_another_number_near_one_is_no_set_point(row):
    assert with_parameters(TABLE.format(row)).base_case.loss_kw == LOSS_KW


def test_a_set_point_that_cannot_be_converted_is_warned_of():
    found = with_parameters(TABLE.format("LTC setpoint on the relay,123.6,"))
    assert found.base_case.loss_kw == LOSS_KW
    assert "set source_voltage_pu" in str(found.reading.warnings)


def test_a_parameter_names_the_source():
    assert with_parameters(TABLE.format("slack_bus,4,-")).feeder.sources[0].bus == "4"


def test_parameters_may_stand_right_above_the_other_tables():
    parameters = [("Parameter", "Value"), ("Base voltage (kV)", 11), ("Source voltage (pu)", 1.03)]
    rows = [*parameters, ("From", "To", "R", "X"), *LINES, (), ("Bus", "P", "Q"), *LOADS]
    found = read({"f.xlsx": workbook(All=rows)}, base_kv=None)
    assert found.base_case.loss_kw == read(pair(), source_voltage_pu=1.03).base_case.loss_kw
