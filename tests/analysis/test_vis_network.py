from bharatsim_graph.analysis.vis_network import vis_network_script


def test_the_script_is_found_and_can_stand_inside_a_page():
    script = vis_network_script().read_text("utf-8")
    assert "vis-network" in script[:100]
    assert "</script" not in script
