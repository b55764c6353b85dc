"""Notices to people and programs, by webhook and e-mail. Each call is one attempt: the caller retries."""

from connectors.notify.mail import Mailer, MailServer
from connectors.notify.notice import Notice, Notifier, NotifyError
from connectors.notify.webhook import Webhook

__all__ = ["MailServer", "Mailer", "Notice", "Notifier", "NotifyError", "Webhook"]
