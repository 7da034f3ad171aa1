"""Writes sound inputs for the fuzzer to start from, into DIRECTORY/TARGET/corpus."""

import gzip
import pathlib
import struct
import sys
import tempfile

from support.programs import fit, meshfit

from .member_seeds import for_door, for_newcomer

CSV = 'x,kind,y\n1,a,0\n2.5,"b,""c",1\n3e0,a,1\n2,a,0\n1,"b,""c",0\n0,a,1\n'
LIBSVM = "+1 1:0.5 3:2\n-1 2:1e-3 # note\n1 1:1 2:1\n-1 1:2\n"
HASHED = "1 0:1 70:2 16777216:1\n-1 9000000:1 64:3\n"
AS_PEOPLE_HAVE_THEM = [
    b'"x" "kind" "y"\n"1" 2,5 "say \\"a\\"" 0\n"2" . "B" 1\n"3" -999 "b" 1\n',
    b'"","x","y"\n"1","1,200.5",Yes\n"2","12,34,567",yes\n"3",7,no\n',
    "x;kind;y\n1.234;Köln;1\n8.599,47;KÖLN;0\n1\u00a0200;Köln.;1\n".encode("cp1252"),
    gzip.compress(CSV.encode()) + gzip.compress(b"4,A,1\n") + b"\0\0" + b"5,a,0\n",
]
# In the forms of daemon/codec/exact.h: 0, 3, a usual double, the least, a vast one, and one of 64 bits.
NUMBERS = [b"\0", b"\x0c", b"\x01\x23\x45\x67\x89\xab\xcd\x3f", b"\x0a\xd3\x10\x01", b"\x0e\xa0\x10\x01", b"\x42\0" + b"\xff" * 8]
FORMULAS = [
    "y ~ x * g + factor(k) + log(t) + I(x^2) - 1", "log(t) ~ (. - day - `a b`)^2 + offset(sqrt(k))", "cbind(k, 5 - k) ~ relevel(g, 'b')/x + .site",
    "y ~ ns(x, df = 2) + ns(t, knots = c(3, 5), Boundary.knots = c(0, 12)):g\ndate(day) > '2030-01-02' & !is.na(`a b`) | k %in% 1:2",
    'k ~ 0 + factor(y, levels = c(1, 0)) + ifelse(g == "a", pmin(x, 1e1), round(t %% 3, 1))\nx >= -2.5', "g ~ date(day) %in% k", "y ~ . + x:in_order(g, c('b', 'a'))",
    "Surv(t, y) ~ x + strata(.site, g)", "Surv(t - k - 1, t, y == 1) ~ g", "Surv(t) ~ 1\n.site != 'n1'",
]


def as_saved(text):
    return [text.encode(), text.encode("utf-16"), gzip.compress(text.encode()), text.replace(",", ";").replace("\n", "\r\n").encode("utf-8-sig")]


def from_the_product(scratch):
    csv, libsvm, hashed = scratch / "rows.csv", scratch / "rows.svm", scratch / "hashed.svm"
    csv.write_text(CSV)
    libsvm.write_text(LIBSVM)
    hashed.write_text(HASHED)
    jobs = [(csv, "linear"), (csv, "linear", "--no-intercept", "--missing-codes", -9), (csv, "softmax", "--l2", 1), (libsvm, "logistic", "--l2", 1), (hashed, "logistic")]
    models = [fit("sim", "--data", path, "--nodes", 2, "--model", *rest).model_text.encode() for path, *rest in jobs]
    jobs = [("linear", "x ~ ns(y + x, 2) + relevel(kind, 'a') + offset(y)"), ("cox", "Surv(x, y) ~ kind", "--l2", 1), ("poisson", "y ~ log(1 + x)")]
    models += [fit("sim", "--data", csv, "--model", model, "--formula", *rest).model_text.encode() for model, *rest in jobs]
    models.append(fit("sim", "--data", csv, "--analysis", "survival", "--formula", "Surv(x, y) ~ kind").model_text.encode())
    models.append(fit("sim", "--data", csv, "--analysis", "describe", "--by", "y").model_text.encode())
    options = ["--model", "linear", "--method", "gta", "--codec", "bits:4", "--topology", "random:0.9", "--drop", 0.1]
    assert not meshfit("init", scratch / "cluster", *["--data", csv] * 3, *options).returncode
    return {"model": models, "config": [path.read_bytes() for path in scratch.glob("cluster/n0/*.ini")]}


OVERFLOWING_HESSIAN = b"\x01\x00\x0b\x03)eH\x00" + b"\xff" * 9 + b"."  # which no shift of its diagonal can factor


def http_requests():
    """Each comes after the listener's settings with the node's stage, and the size of its pieces."""
    paths = ["/", "/page.js", "/healthz", "/metrics", "/jobs.json", "/status.json", "/model.json?name=default", "/result.txt?x&name=d%65fault#y"]
    hosts = ["localhost:8400", "EDGE1.example.org.", "192.0.2.1", "[fe80::1%25eth0]:80", "elsewhere.example", "a\r\nHost: b\r\n c"]
    heads = [f"GET {path} HTTP/1.1\r\nHost: localhost\r\nAccept: */*\r\n\r\n" for path in paths]
    heads += [f"HEAD /?name= HTTP/1.0\r\nX:\r\nhost: {host}\r\n\r\n" for host in hosts] + hosts
    heads += ["POST http://a:1/ HTTP/1.1\r\nTransfer-Encoding: chunked\r\nConnection: upgrade\r\n\r\n1\r\na\r\n0\r\n\r\n"]
    return [bytes([choices, 2]) + head.encode() for choices in (0, 5, 10, 15) for head in heads]


def seeds(scratch):
    packets = [b"\x08\x09\x12\x02\x08\x01\x28" + bytes([kind]) for kind in range(8)] + [b"\x40\x01\x58\x01\x60\x01\x68\x01"]
    order = b"\x08\x01\x12\x02n0\x22\x0cmodel=linear\x22\x0amethod=gta"
    packets += [bytes([8, sequence, 0x12, len(order)]) + order + b"\x28\x07" for sequence in range(1, 12)]
    requests = [bytes([8, 1, 16, command]) + tail for command in range(18) for tail in (b"", b"\x52\x02n2", b"\x52\x02n2\x58\x01", b"\x1a\x0cmodel=linear\x28\x01", b"\x1a\x07tol=0.1\x20\x01\x28\x01\x30\x01")]
    records = [bytes([job, 40, len(packet), 1]) + packet for job, packet in enumerate(packets)]
    return {
        **from_the_product(scratch),
        "csv": [b"\x41\x00" + text for text in as_saved(CSV + "NA,a,1\n")]
        + [b"\xc9\x00" + (CSV + ",,\n1,NA,\n").encode()]
        + [bytes([0x43, more]) + text for more in (4, 6) for text in AS_PEOPLE_HAVE_THEM],
        "libsvm": [b"\x43\x04" + text for text in as_saved(LIBSVM + ". 1:1\n1 1:-999 2:.\n") + as_saved(HASHED)],
        "codecs": [b"\x02\x00" + bytes([tag]) + struct.pack("<3d", 1, 2, 3) for tag in range(256)],
        "sums": [b"\0" + struct.pack("<H", len(first)) + first + second for first in NUMBERS for second in NUMBERS],
        "formula": [line.encode() for text in FORMULAS for line in text.split("\n")],
        "study": [bytes([model, more]) + text.encode() for model in range(9) for more in (0, 13 * model + 1) for text in FORMULAS],
        "http": http_requests(),
        "newcomer": for_newcomer(),
        "door": for_door(),
        "datagram": records,
        "stream": records,
        "messages": [bytes([job, restart, at, 0, 3, 0, 0, 1]) for job in range(12) for restart in (0, 81) for at in (0, 4, 8, 20)] + [OVERFLOWING_HESSIAN],
        "checkpoint": [bytes([job, events, 60, 0, 0, 1]) for job in range(7) for events in (30, 60, 255)],
        "control": [struct.pack(">I", len(request)) + request for request in requests] + [b"\x1a\x08\x08\x04\x9a\x01\x03\x0a\x01n"],
    }


with tempfile.TemporaryDirectory() as temporary:
    for target, inputs in seeds(pathlib.Path(temporary)).items():
        corpus = pathlib.Path(sys.argv[1], target, "corpus")
        corpus.mkdir(parents=True, exist_ok=True)
        for number, content in enumerate(inputs):
            (corpus / f"seed{number}").write_bytes(content)
