"""Real nginx on loopback, with the server block of the operator's page."""

import re
import socket
import ssl
import subprocess

from tests.system.deployment import ROOT
from tests.system.servers import Server
from tests.tools import program

_AROUND = """daemon off;
master_process off;
pid nginx.pid;
events {{}}
http {{
    access_log off;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    scgi_temp_path scgi;
    uwsgi_temp_path uwsgi;
{block}
}}
"""


class Nginx(Server):
    """Of the documented block, only the two addresses and the certificate's folder are changed."""

    def __init__(self, upstream):
        self._program = program("nginx", "/usr/sbin/nginx", cure="Install it.")
        openssl = program("openssl", cure="Install it.")
        super().__init__()
        self.url, self.certificate = f"https://127.0.0.1:{self.port}", self.folder / "fullchain.pem"
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out fullchain.pem"
        subject = "-subj /CN=test -addext subjectAltName=IP:127.0.0.1"
        subprocess.run([openssl, *request.split(), *subject.split()], cwd=self.folder, check=True, capture_output=True)
        self.trust = ssl.create_default_context(cafile=self.certificate)
        page = (ROOT / "docs/guide/operation.md").read_text()
        (block,) = re.findall(r"^    server \{$.*?^    \}$", page, re.MULTILINE | re.DOTALL)
        ours = {"443": f"127.0.0.1:{self.port}", "http://127.0.0.1:8000": upstream, "/etc/ssl/feederplan": self.folder}
        assert all(block.count(documented) for documented in ours)
        block = re.sub("|".join(map(re.escape, ours)), lambda found: str(ours[found[0]]), block)
        (self.folder / "nginx.conf").write_text(_AROUND.format(block=block))

    def command(self):
        return [self._program, "-p", self.folder, "-c", "nginx.conf", "-e", "stderr"]

    def ping(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0
