// A link carries its files, packed, after the #, which a browser never sends to a server.
const MOST_BYTES = 5_000_000;
const MOST_FILES = 50;

/** Whether a name is a plain relative path, which neither is nor holds nor lies in one of the others. */
export function canName(name, others) {
  const isPlain = name.split("/").every((part) => /^[^\p{Cc}\\]{1,60}$/u.test(part) && !/^\.+$/.test(part));
  return isPlain && !others.some((other) => `${other}/`.startsWith(`${name}/`) || name.startsWith(`${other}/`));
}

export async function packed(files) {
  const stream = new Blob([JSON.stringify(files)]).stream().pipeThrough(new CompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const base64 = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  return base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

/** Pairs of a name and a text. It throws if the link is damaged or too large. */
export async function unpacked(fragment) {
  const bytes = Uint8Array.from(atob(fragment.replaceAll("-", "+").replaceAll("_", "/")), (char) => char.charCodeAt(0));
  let size = 0;
  const capped = new TransformStream({
    transform(chunk, controller) {
      if ((size += chunk.length) > MOST_BYTES) throw new RangeError("too large");
      controller.enqueue(chunk);
    },
  });
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")).pipeThrough(capped);
  const files = await new Response(stream).json();
  const names = files.map(([name]) => name);
  const isSound = ([name, text], at) => typeof text === "string" && canName(name, names.slice(0, at));
  if (!files.length || files.length > MOST_FILES || !files.every(isSound)) throw new TypeError("not a list of files");
  return files;
}
