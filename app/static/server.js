// Talking to the server.

export class Refusal extends Error {
  constructor({ field, words }) {
    super(words);
    this.field = field;
  }
}

const GONE = {
  field: "page",
  words: "gainsmith does not answer. Start it again with: gainsmith app",
};

async function reaching(promise) {
  try {
    return await promise;
  } catch (error) {
    throw error instanceof TypeError ? new Refusal(GONE) : error;
  }
}

async function request(address, init) {
  const response = await reaching(fetch(address, init));
  if (!response.ok) throw new Refusal((await response.json()).error);
  return response;
}

export async function howToStart() {
  return (await request("start")).json();
}

export async function upload(file, signal) {
  const address = `upload?${new URLSearchParams({ name: file.name })}`;
  const unreadable = {
    field: "file",
    words: `${file.name} cannot be read. Give a file, not a folder.`,
  };
  const body = await file.arrayBuffer().catch(() => Promise.reject(new Refusal(unreadable)));
  return (await (await request(address, { method: "POST", body, signal })).json()).key;
}

/** Hands each message to the listener of its name. Once `signal` aborts, none is handed on. */
export async function job(asked, listeners, signal) {
  const response = await request("job", { method: "POST", body: JSON.stringify(asked), signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  let refusal = null;
  for (;;) {
    const { value, done } = await reaching(reader.read());
    signal.throwIfAborted();
    if (done) break;
    const lines = (unfinished + value).split("\n");
    unfinished = lines.pop();
    for (const [name, content] of lines.flatMap((line) => Object.entries(JSON.parse(line)))) {
      if (name === "error") refusal = new Refusal(content);
      else listeners[name]?.(content);
    }
  }
  if (refusal) throw refusal;
}
