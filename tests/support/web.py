"""A daemon's HTTP listener."""

import http.client

from .daemons import reserve_ports


def add_listener(cluster, node=0, host=""):
    """Before the node starts. Returns the port."""
    port = reserve_ports(1, cluster.stack)
    cluster.edit(node, "state = state", f"state = state\nhttp = {host}{port}")
    return port


def fetch(port, path, method="GET", host="127.0.0.1", **headers):
    """The response, with its body as `text`."""
    connection = http.client.HTTPConnection(host, port, timeout=30)
    try:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        response.text = response.read().decode()
        return response
    finally:
        connection.close()
