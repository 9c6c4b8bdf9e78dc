from playwright.sync_api import expect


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
    page.get_by_role("combobox", name="Headway, min").click()
    sent.clear()
    page.get_by_role("option", name="15", exact=True).click()
    page.get_by_role("button", name="Undo").click(trial=True)
    planner.settle()
    edited = planner.card("Energy an hour").inner_text()

    server, text = sent[0]
    with planner.rerun():
        server.send(text)
    expect(page.get_by_role("button", name="Drop")).to_be_enabled()
    expect(page.get_by_role("combobox", name="Plan", exact=True)).to_have_value("Edited plan")
    expect(planner.card("Energy an hour")).to_have_text(edited)
