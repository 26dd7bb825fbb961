// Requests to the service, with the tab's token.

import { html } from "./dom.js";

const PATIENCE_MS = 5000;

export class Refusal extends Error {
  constructor(status, body) {
    super(body.error ?? `the service answered ${status}`);
    this.status = status;
    this.candidates = body.candidates ?? [];
  }
}

export const token = {
  get: () => sessionStorage.getItem("flawmap-token") ?? "",
  set: (value) => sessionStorage.setItem("flawmap-token", value),
};

const address = (path, query) => `${path}?${new URLSearchParams(query)}`;

export async function request(method, path, query = {}, options = {}) {
  const headers = { ...options.headers };
  if (token.get()) headers.Authorization = `Bearer ${token.get()}`;
  const response = await fetch(address(path, query), { ...options, method, headers, cache: "no-store" });
  if (!response.ok) throw new Refusal(response.status, await response.json().catch(() => ({})));
  return response;
}

// A service that hangs must look as lost as one that is gone.
export const get = async (path, query) =>
  (await request("GET", path, query, { signal: AbortSignal.timeout(PATIENCE_MS) })).json();

export const streamPath = (stream) => `streams/${encodeURIComponent(stream)}`;

export async function change(method, path, query, body) {
  const options = { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
  return (await request(method, path, query, { ...options, signal: AbortSignal.timeout(4 * PATIENCE_MS) })).json();
}

export async function download(path, query, name) {
  // A link streams to disk, but cannot carry a token.
  const href = token.get()
    ? URL.createObjectURL(await (await request("GET", path, query)).blob())
    : address(path, query);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
