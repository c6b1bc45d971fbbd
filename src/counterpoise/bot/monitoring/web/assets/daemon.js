// Requests to the daemon. A dead connection may never fail by itself, so each has a time limit.

const READ_LIMIT_MS = 5000;

export class Refusal extends Error {
  constructor(status, text) {
    super(text);
    this.status = status;
  }
}

// A page opened as user:password@host may not use relative addresses.
export const address = (path) => new URL(path, location.origin + location.pathname);

export async function ask(path, options = {}, limitMs = READ_LIMIT_MS) {
  const signal = AbortSignal.timeout(limitMs);
  try {
    const reply = await fetch(address(path), { ...options, signal, cache: "no-store" });
    if (!reply.ok) throw new Refusal(reply.status, await reply.text());
    return await reply.json();
  } catch (error) {
    throw error instanceof Refusal ? error : new Error("The daemon did not answer.");
  }
}
