"""A loopback relay in front of one daemon, which records, and may alter, what passes."""

import contextlib
import selectors
import socket
import threading

from .daemons import reserve_ports


class Relay:
    """Node 0 of a cluster of two reaches node 1 only through this, and node 1 cannot dial."""

    def __init__(self, cluster):
        self.target = ("127.0.0.1", cluster.port + 1)
        port = reserve_ports(1, cluster.stack)
        cluster.edit(0, f":{cluster.port + 1}\n", f":{port}\n", "cluster.ini")
        cluster.edit(1, f"address = 127.0.0.1:{cluster.port}\n", "", "cluster.ini")
        self.streams, self.datagrams = [], []
        self.alter_datagram = lambda data: [data]
        self.alter_stream = lambda data: data

        self.selector = selectors.DefaultSelector()
        self.listener = socket.create_server(("127.0.0.1", port))
        self.udp = socket.socket(type=socket.SOCK_DGRAM)
        self.udp.bind(("127.0.0.1", port))
        self.caller = None
        self.selector.register(self.listener, selectors.EVENT_READ, self.accept)
        self.selector.register(self.udp, selectors.EVENT_READ, self.pass_datagram)
        self.running = True
        self.thread = threading.Thread(target=self.serve)
        self.thread.start()
        cluster.stack.callback(self.close)

    def serve(self):
        while self.running:
            for key, _ in self.selector.select(0.05)[:1]:
                key.data()

    def close(self):
        self.running = False
        self.thread.join()
        for key in list(self.selector.get_map().values()):
            key.fileobj.close()
        self.selector.close()

    def accept(self):
        near, _ = self.listener.accept()
        try:
            far = socket.create_connection(self.target)
        except OSError:
            near.close()
            return
        for source, sink in ((near, far), (far, near)):
            source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.streams.append(record := bytearray())
            self.selector.register(
                source, selectors.EVENT_READ, lambda ends=(source, sink, record): self.pass_stream(*ends)
            )

    def pass_stream(self, source, sink, record):
        with contextlib.suppress(OSError):
            if data := source.recv(65536):
                record += data
                sink.sendall(self.alter_stream(data))
                return
        for end in (source, sink):
            self.selector.unregister(end)
            end.close()

    def pass_datagram(self):
        data, sender = self.udp.recvfrom(65536)
        self.datagrams.append(data)
        if sender != self.target:
            self.caller = sender
            for altered in self.alter_datagram(data):
                self.udp.sendto(altered, self.target)
        elif self.caller:
            self.udp.sendto(data, self.caller)
