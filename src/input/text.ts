// Reads BOCs that come as hex or base64 text.

import { TextDecoder } from 'node:util';
import { ShardkeepError } from '../support/errors';

/** For text that starts with these bytes: UTF-8, or UTF-16 as PowerShell writes it. It drops a byte-order mark. */
export function textDecoderFor(start: Uint8Array): TextDecoder {
  if ((start[0] === 0xff && start[1] === 0xfe) || (start[0] > 0 && start[1] === 0)) {
    return new TextDecoder('utf-16le');
  }
  if ((start[0] === 0xfe && start[1] === 0xff) || (start[0] === 0 && start[1] > 0)) {
    return new TextDecoder('utf-16be');
  }
  return new TextDecoder('utf-8');
}

export function decodeText(bytes: Uint8Array): string {
  return textDecoderFor(bytes).decode(bytes);
}

export type TextEncoding = 'hex' | 'base64';

const ALPHABETS = {
  hex: { stray: /[^0-9a-f]/i, group: 2 },
  base64: { stray: /[^\w+/=-]|=[^=]/, group: 4 },
};

/** Drops white space, and the quotes that are left when a value is copied out of JSON. */
function digitsOf(text: string): string {
  return text.replace(/[\s"']+/g, '');
}

/** The first bytes that a text would give in this encoding. */
export function peekEncoded(start: Uint8Array, encoding: TextEncoding): Buffer {
  const digits = digitsOf(decodeText(start)).replace(/^0x/i, '').slice(0, 8);
  return ALPHABETS[encoding].stray.test(digits) ? Buffer.alloc(0) : Buffer.from(digits, encoding);
}

/** Decodes hex or base64 strictly. Node's own decoders silently skip a stray character, or stop at it. */
export function* decodeEncoded(
  chunks: Iterable<Uint8Array>,
  encoding: TextEncoding,
  acceptsCutOff = false,
): Generator<Uint8Array> {
  const { stray, group } = ALPHABETS[encoding];
  let decoder: TextDecoder | undefined;
  let held = '';
  for (const chunk of chunks) {
    const isFirst = !decoder;
    decoder ??= textDecoderFor(chunk);
    let digits = held + digitsOf(decoder.decode(chunk, { stream: true }));
    if (isFirst) digits = digits.replace(/^0x/i, '');
    const found = stray.exec(digits);
    if (found) {
      throw new ShardkeepError(
        'BAD_ENCODING',
        `The ${encoding} text has the stray character ${JSON.stringify(found[0][0])}.`,
      );
    }
    const whole = digits.length - (digits.length % group);
    held = digits.slice(whole);
    yield Buffer.from(digits.slice(0, whole), encoding);
  }
  if (held.length === 1 && held !== '=' && !acceptsCutOff) {
    throw new ShardkeepError(
      'TRUNCATED',
      `The ${encoding} text is truncated in the middle of a byte. Get the file again.`,
    );
  }
  yield Buffer.from(held, encoding);
}
