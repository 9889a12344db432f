"""amf.py ADDRESS PORT: one AMF on Python's h2, which shares no code with the gateway's HTTP/2.

It prints a JSON line for each request that it gets. After the first transfer it reports a gNB's
restart three times: to a wrong callback, with a body that is cut short, and as it should. Its
windows are small and its frames are split and padded, so that flow control is at work.
"""

import email
import json
import socket
import sys

import h2.config
import h2.connection
import h2.events
import h2.settings

ADDRESS, PORT = sys.argv[1], int(sys.argv[2])
ROOT = "/namf-comm/v1/non-ue-n2-messages"
# Encoded by pycrate: cell 16385 of gNB 1 (22 bits) in tracking area 0x10000A of 001-01 restarted.
RESTART = bytes.fromhex("0022402c0000030010000c4000000000f1100000040010001b00080000f110000000040068000900000000f11010000a")
subscriptions = {}


def say(**fields):
    print(json.dumps(fields), flush=True)


def begin(link, is_client):
    connection = h2.connection.H2Connection(h2.config.H2Configuration(is_client, header_encoding="ascii"))
    connection.initiate_connection()
    connection.update_settings({h2.settings.SettingCodes.INITIAL_WINDOW_SIZE: 100})
    link.sendall(connection.data_to_send())
    return connection


def send(connection, stream, headers, body):
    connection.send_headers(stream, headers, end_stream=not body)
    for start in range(0, len(body), 64):
        connection.send_data(stream, body[start : start + 64], start + 64 >= len(body), pad_length=3)


def messages(link, connection):
    """Each whole request or response, as its stream, headers and body."""
    open_streams = {}
    while True:
        link.sendall(connection.data_to_send())
        data = link.recv(65536)
        if not data:
            return
        for event in connection.receive_data(data):
            if isinstance(event, (h2.events.RequestReceived, h2.events.ResponseReceived)):
                open_streams[event.stream_id] = (dict(event.headers), bytearray())
            elif isinstance(event, h2.events.DataReceived):
                open_streams[event.stream_id][1].extend(event.data)
                connection.acknowledge_received_data(event.flow_controlled_length, event.stream_id)
            elif isinstance(event, h2.events.StreamEnded):
                yield event.stream_id, *open_streams.pop(event.stream_id)
            elif isinstance(event, h2.events.PingReceived):
                say(event="ping")


def notify(callback, body):
    authority, path = callback.removeprefix("http://").split("/", 1)
    host, port = authority.split(":")
    with socket.create_connection((host, int(port)), 60, (ADDRESS, 0)) as link:
        connection = begin(link, True)
        target = [(":method", "POST"), (":scheme", "http"), (":authority", authority), (":path", "/" + path)]
        send(connection, 1, target + [("content-type", "multipart/related; boundary=b; type=application/json")], body)
        _, headers, answer = next(messages(link, connection))
        problem = {"schema": "ProblemDetails", "json": json.loads(answer)} if answer else {}
        say(event="notified", status=int(headers[":status"]), **problem)


def report_restart():
    number, callback = subscriptions["PWS-RF"]
    content = {"ngapMessageType": 34, "ngapData": {"contentId": "n2"}}
    pws = {"messageIdentifier": 0, "serialNumber": 0, "pwsContainer": content}
    root = {"n2NotifySubscriptionId": number, "n2InfoContainer": {"n2InformationClass": "PWS-RF", "pwsInfo": pws}}
    body = b"--b\r\nContent-Type: application/json\r\n\r\n" + json.dumps(root).encode()
    body += b"\r\n--b\r\nContent-Type: application/vnd.3gpp.ngap\r\nContent-Id: <n2>\r\n\r\n" + RESTART + b"\r\n--b--\r\n"
    notify(callback + "0", body)
    notify(callback, body[:-20])
    notify(callback, body)


def answer(headers, body):
    """The status and the JSON of the response."""
    request = headers[":method"], headers[":path"].removeprefix(ROOT)
    if request == ("POST", "/subscriptions"):
        asked, number = json.loads(body), f"s {len(subscriptions)}"
        subscriptions[asked["n2InformationClass"]] = number, asked["n2NotifyCallbackUri"]
        say(event="subscribe", schema="NonUeN2InfoSubscriptionCreateData", json=asked)
        return 201, {"n2NotifySubscriptionId": number}
    if request == ("POST", "/transfer"):
        whole = email.message_from_bytes(f"Content-Type: {headers['content-type']}\r\n\r\n".encode() + body)
        first, second = whole.get_payload()
        asked = json.loads(first.get_payload())
        pws = asked["n2Information"]["pwsInfo"]
        assert not whole.defects and whole.get_param("type") == first.get_content_type() == "application/json"
        assert second.get_content_type() == "application/vnd.3gpp.ngap"
        assert second["Content-Id"] == pws["pwsContainer"]["ngapData"]["contentId"]
        say(event="transfer", schema="N2InformationTransferReqData", json=asked, ngap=second.get_payload(decode=True).hex())
        echoed = {key: pws[key] for key in ("messageIdentifier", "serialNumber")}
        echoed["ngapMessageType"] = pws["pwsContainer"]["ngapMessageType"]
        return 200, {"result": "N2_INFO_TRANSFER_INITIATED", "pwsRspData": echoed}
    assert request[0] == "DELETE", request
    say(event="unsubscribe", path=request[1])
    return 204, None


with socket.create_server((ADDRESS, PORT)) as server:
    say(event="listening")
    link, _ = server.accept()
    connection, has_restarted = begin(link, False), False
    for stream, headers, body in messages(link, connection):
        status, value = answer(headers, bytes(body))
        content_type = [("content-type", "application/json")] if value else []
        send(connection, stream, [(":status", str(status))] + content_type, json.dumps(value).encode() if value else b"")
        if status == 200 and not has_restarted:
            link.sendall(connection.data_to_send())
            has_restarted = True
            report_restart()
