// After the handshake, each direction is one AES-CTR stream of frames:
//
//   length:4 nonce:32 payload sha256(nonce payload):32

import { type Cipher, createCipheriv, hash, randomBytes } from 'node:crypto';
import { ShardkeepError } from '../support/errors';
import { checkLimit, MIB } from '../support/limits';
import { int32 } from './tl';

export const MAX_FRAME_BYTES = 16 * MIB;
const [LENGTH_BYTES, NONCE_BYTES, CHECKSUM_BYTES] = [4, 32, 32];

/** One side's two streams. */
export class Frames {
  private readonly outward: Cipher;
  private readonly inward: Cipher;
  private chunks: Buffer[] = [];
  private heldBytes = 0;
  /** The length of the frame that is arriving, once that is known. */
  private frameBytes: number | undefined;

  constructor(session: Buffer, side: 'client' | 'server') {
    const toClient = createCipheriv('aes-256-ctr', session.subarray(0, 32), session.subarray(64, 80));
    const toServer = createCipheriv('aes-256-ctr', session.subarray(32, 64), session.subarray(80, 96));
    [this.outward, this.inward] = side === 'client' ? [toServer, toClient] : [toClient, toServer];
  }

  /** Frames must be sent in the order in which they were sealed. */
  seal(payload: Uint8Array, nonce: Buffer = randomBytes(NONCE_BYTES)): Buffer {
    const body = Buffer.concat([nonce, payload]);
    return this.outward.update(
      Buffer.concat([int32(body.length + CHECKSUM_BYTES), body, hash('sha256', body, 'buffer')]),
    );
  }

  /** The payloads of the frames that this chunk completes. After an error the stream is of no more use. */
  *open(chunk: Uint8Array): Generator<Buffer> {
    this.chunks.push(this.inward.update(chunk));
    this.heldBytes += chunk.length;
    while (this.heldBytes >= (this.frameBytes ?? LENGTH_BYTES)) {
      if (this.frameBytes === undefined) {
        this.frameBytes = checkedLength(this.take(LENGTH_BYTES).readUInt32LE());
        continue;
      }
      const frame = this.take(this.frameBytes);
      this.frameBytes = undefined;
      const body = frame.subarray(0, -CHECKSUM_BYTES);
      if (!hash('sha256', body, 'buffer').equals(frame.subarray(-CHECKSUM_BYTES))) {
        throw new ShardkeepError('BAD_CRC', 'A frame fails its checksum.');
      }
      yield body.subarray(NONCE_BYTES);
    }
  }

  /** Chunks are joined only when a frame is whole, so a large one is copied once. */
  private take(length: number): Buffer {
    const held = this.chunks.length === 1 ? this.chunks[0] : Buffer.concat(this.chunks);
    this.heldBytes -= length;
    this.chunks = this.heldBytes > 0 ? [held.subarray(length)] : [];
    return held.subarray(0, length);
  }
}

function checkedLength(length: number): number {
  checkLimit("A frame's size in bytes", length, MAX_FRAME_BYTES);
  if (length < NONCE_BYTES + CHECKSUM_BYTES) throw new ShardkeepError('BAD_LAYOUT', 'A frame is too short.');
  return length;
}
