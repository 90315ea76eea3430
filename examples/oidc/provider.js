// Stands in for a company's identity provider, and for the browser of someone who signs in there.
import { generateKeyPairSync, randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import Provider from "oidc-provider";

/** The provider's directory: each person's claims, by their `sub`. @type {Record<string, object>} */
export const people = {};
export const secret = randomUUID();
export const callback = "http://127.0.0.1/callback";

export const server = createServer().listen(0, "127.0.0.1");
await once(server, "listening");
export const issuer = `http://127.0.0.1:${/** @type {import("node:net").AddressInfo} */ (server.address()).port}`;

const provider = new Provider(issuer, {
  clients: [
    { client_id: "workbench", client_secret: secret, redirect_uris: [callback] },
    { client_id: "nightly-report", client_secret: secret, grant_types: ["client_credentials"], response_types: [] },
  ],
  jwks: { keys: [generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" })] },
  cookies: { keys: [randomUUID()] },
  findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, ...people[sub] }) }),
  claims: { email: ["email", "email_verified"], groups: ["groups"] },
  // Puts the claims in the ID token, and not only at the userinfo endpoint.
  conformIdTokenClaims: false,
  features: {
    clientCredentials: { enabled: true },
    resourceIndicators: { getResourceServerInfo: () => ({ scope: "", accessTokenFormat: "jwt" }) },
  },
});
server.on("request", provider.callback());

/**
 * Follows redirects, and fills in the login and consent forms, until it is sent to the callback.
 *
 * @param {string} address
 * @param {string} person
 * @returns {Promise<URL>}
 */
export async function browse(address, person) {
  /** @type {Map<string, string>} */
  const cookies = new Map();
  let url = new URL(address);
  /** @type {URLSearchParams | undefined} */
  let form;
  while (!url.href.startsWith(callback)) {
    const headers = { cookie: [...cookies.values()].join("; ") };
    const response = await fetch(url, { method: form ? "POST" : "GET", body: form, headers, redirect: "manual" });
    // Debian 12's Node.js lacks getSetCookie(). The comma in a date has no `name=` after it.
    for (const cookie of response.headers.get("set-cookie")?.split(/, (?=[\w.]+=)/) ?? []) {
      cookies.set(cookie.split("=")[0], cookie.split(";")[0]);
    }
    const page = await response.text();
    if (response.status >= 400) throw new Error(page);
    const prompt = page.match(/name="prompt" value="(\w+)"/)?.[1];
    form = prompt ? new URLSearchParams({ prompt, login: person, password: "any" }) : undefined;
    url = new URL(response.headers.get("location") ?? url, url);
  }
  return url;
}
