// Requests to the service, with the tab's token.

import { html } from "./dom.js";

const TIMEOUT_MS = 5000;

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
  (await request("GET", path, query, { signal: AbortSignal.timeout(TIMEOUT_MS) })).json();

export const getPicture = (path, query) => request("GET", path, query, { signal: AbortSignal.timeout(4 * TIMEOUT_MS) });

export const streamPath = (stream) => `streams/${encodeURIComponent(stream)}`;

export const listTests = async () => (await get("overview")).streams;

export async function change(method, path, query, body) {
  const options = { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
  return (await request(method, path, query, { ...options, signal: AbortSignal.timeout(12 * TIMEOUT_MS) })).json();
}

// Edits a setting that is a list. It is read again first, since someone else may have changed it.
export async function changeList(stream, setting, edit) {
  const { settings } = await get(streamPath(stream));
  await change("PATCH", streamPath(stream), {}, { [setting]: edit(settings[setting]) });
}

// For a large body or a long wait. Unlike fetch, XMLHttpRequest tells what share has been sent.
export function upload(method, path, query, body, { signal, onSent }) {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const call = new XMLHttpRequest();
    call.open(method, address(path, query));
    call.responseType = "json";
    if (token.get()) call.setRequestHeader("Authorization", `Bearer ${token.get()}`);
    call.upload.onprogress = ({ loaded, total }) => onSent(loaded / total);
    call.onload = () => (call.status < 300 ? resolve(call.response) : reject(new Refusal(call.status, call.response ?? {})));
    call.onerror = call.onabort = () => reject(new Error("no answer"));
    signal.addEventListener("abort", () => call.abort());
    call.send(body);
  });
}

export async function download(path, query, name) {
  // A link streams to disk, but cannot carry a token.
  const href = token.get()
    ? URL.createObjectURL(await (await request("GET", path, query)).blob())
    : address(path, query);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
