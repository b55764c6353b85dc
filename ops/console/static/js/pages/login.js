// Logging in.
import { post } from "../api.js";
import { connect } from "../live.js";
import { Form } from "../parts/form.js";
import { Appearance } from "../parts/frame.js";
import { html } from "../view.js";
import { t } from "../words.js";

const FIELDS = [
  { name: "name", label: t("Name"), required: true, autocomplete: "username" },
  { name: "password", label: t("Password"), type: "password", required: true, autocomplete: "current-password" },
];
const REFUSALS = {
  0: t("The service did not answer."),
  401: t("The name or the password is wrong."),
  429: t("Too many failed log-ins. Wait a little, then try again."),
};

async function logIn(credentials) {
  await post("/session", credentials).catch((error) => {
    throw new Error(REFUSALS[error.status] ?? error.message);
  });
  await connect();
}

export function Login() {
  document.title = `${t("Log in")} · Headrace`;
  return html`
    <main class="login">
      <section class="panel">
        <h1>
          <img src="/console/icon.svg" alt="" />
          Headrace
        </h1>
        <${Form} fields=${FIELDS} verb=${t("Log in")} submit=${logIn} />
      </section>
      <div class="buttons"><${Appearance} /></div>
    </main>
  `;
}
