"""Notices sent as plain-text e-mail."""

import smtplib
import ssl
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from email.message import EmailMessage
from email.utils import format_datetime
from pathlib import Path
from typing import Literal

from connectors.notify.notice import TIMEOUT_S, Notice, NotifyError

_PORTS = {"starttls": 587, "tls": 465, "none": 25}


@dataclass(frozen=True, kw_only=True)
class MailServer:
    host: str
    sender: str
    security: Literal["starttls", "tls", "none"] = "starttls"
    port: int | None = None
    ca_file: Path | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    timeout_s: float = TIMEOUT_S


class Mailer:
    """With `starttls`, a server that does not offer it gets nothing. A notice counts as sent only if every address
    took it, so one wrong address is reported rather than silently left out."""

    def __init__(self, server: MailServer, addresses: Sequence[str]) -> None:
        self._server = server
        self._addresses = list(addresses)
        self._taken: dict[str, set[str]] = {}
        try:
            self._tls = ssl.create_default_context(cafile=server.ca_file)
        except OSError as error:
            raise NotifyError(f"{server.ca_file}: not a readable PEM certificate ({error.strerror})") from None

    def send(self, notice: Notice) -> None:
        server = self._server
        # A retry for one refused address must not mail the others again.
        addresses = [address for address in self._addresses if address not in self._taken.get(notice.id, ())]
        try:
            refused = self._deliver(self._message(notice), addresses)
        except smtplib.SMTPRecipientsRefused as error:
            refused = list(error.recipients)
        except smtplib.SMTPAuthenticationError:
            raise NotifyError(f"the mail server {server.host} refused the user name or password") from None
        except smtplib.SMTPResponseException as error:
            raise NotifyError(f"the mail server {server.host} answered {error.smtp_code}") from None
        except UnicodeError:
            raise NotifyError("the mail server's name, user name and password must be ASCII text") from None
        except OSError as error:
            raise NotifyError(f"the mail server {server.host} cannot be used ({error})") from None
        if refused:
            self._taken[notice.id] = set(self._addresses) - set(refused)
            raise NotifyError(f"the mail server {server.host} refused {', '.join(refused)}")
        self._taken.pop(notice.id, None)

    def _deliver(self, message: EmailMessage, addresses: list[str]) -> list[str]:
        """Gives the addresses that were refused."""
        server = self._server
        with closing(self._connect()) as session:
            if server.security == "starttls":
                session.starttls(context=self._tls)
            if server.username and server.password:
                session.login(server.username, server.password)
            refused = session.send_message(message, server.sender, addresses)
            with suppress(OSError):  # the mail is already accepted
                session.quit()
        return list(refused)

    def _connect(self) -> smtplib.SMTP:
        server = self._server
        port = server.port or _PORTS[server.security]
        if server.security == "tls":
            return smtplib.SMTP_SSL(server.host, port, timeout=server.timeout_s, context=self._tls)
        return smtplib.SMTP(server.host, port, timeout=server.timeout_s)

    def _message(self, notice: Notice) -> EmailMessage:
        message = EmailMessage()
        message["From"] = self._server.sender
        message["To"] = ", ".join(self._addresses)
        message["Subject"] = " ".join(notice.title.replace("=?", "= ?").split())  # one line, and no encoded words
        message["Date"] = format_datetime(notice.time)
        message["Message-ID"] = f"<{notice.id}@{self._server.sender.partition('@')[2]}>"
        message["Auto-Submitted"] = "auto-generated"
        message.set_content(notice.text, cte="quoted-printable")
        return message
