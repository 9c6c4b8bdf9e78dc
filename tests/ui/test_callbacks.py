import pytest
from playwright.sync_api import expect
from streamlit.proto.BackMsg_pb2 import BackMsg


def asks_for_the_page(frame):
    message = BackMsg.FromString(frame)
    return message.HasField("rerun_script") and not message.rerun_script.fragment_id


@pytest.mark.slow
def test_old_widgets_that_are_sent_again_change_nothing(open_session):
    """The map can ask for a rerun while the browser still holds the page before an edit."""
    planner, sent = open_session("/Network"), []
    page = planner.page

    def relay(socket):
        server = socket.connect_to_server()
        socket.on_message(lambda text: (sent.append((server, text)), server.send(text)))

    page.route_web_socket("**/_stcore/stream", relay)
    page.reload()
    planner.go_to("Plan")
    planner.stop_search()
    planner.go_to("Edit")
    now = page.get_by_role("combobox", name="Headway, min").input_value()
    sent.clear()
    planner.pick("Headway, min", "20" if now == "15" else "15")
    expect(page.get_by_role("button", name="Undo")).to_be_enabled()
    edited = planner.card("Energy an hour").inner_text()

    server, text = next(pair for pair in sent if asks_for_the_page(pair[1]))
    with planner.rerun():
        server.send(text)
    expect(page.get_by_role("button", name="Drop")).to_be_enabled()
    expect(page.get_by_role("combobox", name="Plan", exact=True)).to_have_value("Edited plan")
    expect(planner.card("Energy an hour")).to_have_text(edited)
