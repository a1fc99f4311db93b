// The reference zstd library, as the WebAssembly module that zstddec ships. zstddec's own wrapper loops for ever on
// damaged data, and keeps the memory of a stream that is not read to its end. So this calls the library's C functions
// itself. That relies on how zstddec hands over its module, which is why its version is pinned.

import { ShardkeepError } from '../support/errors';
import { KIB, MIB } from '../support/limits';

interface Library {
  memory: { buffer: ArrayBuffer };
  malloc(bytes: number): number;
  free(pointer: number): void;
  ZSTD_createDCtx(): number;
  ZSTD_freeDCtx(context: number): void;
  /** Negative for an error, and 0 once a frame has ended and all its bytes have been given out. */
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

/** Node's type definitions leave `WebAssembly` out, so the part that is used here is declared. */
declare const WebAssembly: {
  instantiate(module: object, imports: object): Promise<{ exports: Library }>;
};

/** One zstd block at its largest. */
const BUFFER_BYTES = 128 * KIB;
/** ZSTD_inBuffer and ZSTD_outBuffer are both a pointer, a size and a position, of 4 bytes each. */
const STRUCT_BYTES = 12;
const POSITION_AT = 8;
/** A WebAssembly memory never shrinks, so one that a large window has grown past this is not used again. */
const MAX_SPARE_BYTES = 32 * MIB;

/** By the codes in zstd_errors.h. */
const FAULTS: Record<number, string> = {
  20: 'it is damaged',
  22: 'its checksum is wrong',
};

let compiled: Promise<object> | undefined;
let spare: Library | undefined;

/** Decodes frames one after another, and checks their checksums. */
export class ZstdDecoder implements Disposable {
  private readonly context: number;
  /** Each is a struct, followed by the buffer that it points to. */
  private readonly input: number;
  private readonly output: number;

  private constructor(private readonly library: Library) {
    this.context = library.ZSTD_createDCtx();
    this.input = library.malloc(STRUCT_BYTES + BUFFER_BYTES);
    this.output = library.malloc(STRUCT_BYTES + BUFFER_BYTES);
  }

  static async create(): Promise<ZstdDecoder> {
    const library = spare;
    spare = undefined;
    return new ZstdDecoder(library ?? (await instantiate()));
  }

  /** Takes the next bytes of a frame, and yields all that they complete, in chunks of bounded size. */
  *push(compressed: Uint8Array): Generator<Uint8Array> {
    const { library, context, input, output } = this;
    for (let at = 0; at < compressed.length; at += BUFFER_BYTES) {
      const piece = compressed.subarray(at, at + BUFFER_BYTES);
      this.bufferOf(input, piece.length).set(piece);
      this.rewind(input, piece.length);
      for (let hasMore = true; hasMore;) {
        this.rewind(output, BUFFER_BYTES);
        const result = library.ZSTD_decompressStream(context, output, input);
        if (result < 0) throw badZstd(FAULTS[-result] ?? `the decoder reports error ${-result}`);
        const produced = this.positionOf(output);
        hasMore = this.positionOf(input) < piece.length || (result > 0 && produced === BUFFER_BYTES);
        if (produced > 0) yield this.bufferOf(output, produced).slice();
      }
    }
  }

  [Symbol.dispose](): void {
    const { library } = this;
    library.ZSTD_freeDCtx(this.context);
    library.free(this.input);
    library.free(this.output);
    if (library.memory.buffer.byteLength <= MAX_SPARE_BYTES) spare = library;
  }

  // Views are made afresh each time, because the memory moves when it grows.
  private bufferOf(struct: number, bytes: number): Uint8Array {
    return new Uint8Array(this.library.memory.buffer, struct + STRUCT_BYTES, bytes);
  }

  private rewind(struct: number, bytes: number): void {
    const view = new DataView(this.library.memory.buffer, struct);
    [struct + STRUCT_BYTES, bytes, 0].forEach((field, nth) => view.setUint32(4 * nth, field, true));
  }

  private positionOf(struct: number): number {
    return new DataView(this.library.memory.buffer, struct).getUint32(POSITION_AT, true);
  }
}

export function badZstd(fault: string): ShardkeepError {
  return new ShardkeepError('BAD_COMPRESSION', `The zstd data cannot be read: ${fault}. Get the file again.`);
}

async function instantiate(): Promise<Library> {
  const imports = { env: { emscripten_notify_memory_growth(): void {} } };
  return (await WebAssembly.instantiate(await (compiled ??= compile()), imports)).exports;
}

async function compile(): Promise<object> {
  const { ZSTDDecoder } = await import('zstddec/stream');
  let module!: object;
  const loader = Object.assign(new ZSTDDecoder(), {
    _init(result: { module: object }): void {
      module = result.module;
    },
  });
  await loader.init();
  return module;
}
