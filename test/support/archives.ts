import type { Head } from '#src/generator/generator';

export function tonPackage<Block extends Pick<Head, 'id' | 'bytes'>>(
  heads: Block[],
  proofOf?: (head: Block) => Buffer | undefined,
) {
  const entry = (name: string, data: Buffer) => {
    const header = Buffer.from([0x8b, 0x1e, 0, 0, 0, 0, 0, 0]);
    header.writeUInt16LE(name.length, 2);
    header.writeUInt32LE(data.length, 4);
    return [header, Buffer.from(name), data];
  };
  const entries = heads.flatMap((head) => {
    const { id, bytes } = head;
    const proof = proofOf?.(head);
    const name = `(${id.workchain},${id.shard},${id.seqno}):${id.rootHash.toUpperCase()}:${id.fileHash.toUpperCase()}`;
    return [
      ...entry(`block_${name}`, bytes),
      ...entry(`${proof ? 'proof' : 'prooflink'}_${name}`, proof ?? Buffer.from('not read')),
    ];
  });
  return Buffer.concat([Buffer.from('01dd8fae', 'hex'), ...entries]);
}

export function tychoArchive(heads: Pick<Head, 'id' | 'bytes'>[]) {
  const entries = heads.flatMap(({ id, bytes }) => {
    const header = Buffer.alloc(92);
    header.write('acbf7f95', 'hex');
    header.writeInt32LE(id.workchain, 4);
    header.writeBigUInt64LE(BigInt(`0x${id.shard}`), 8);
    header.writeUInt32LE(id.seqno, 16);
    header.write(`${id.rootHash}${id.fileHash}8a26c39f`, 20, 'hex');
    header.writeUInt32LE(bytes.length, 88);
    return [header, bytes];
  });
  return Buffer.concat([Buffer.from('658f1429', 'hex'), ...entries]);
}

/** A zstd frame of stored blocks. Node 20 has no compressor. */
export function zstdFrame(content: Buffer, blockBytes = 1000) {
  const parts: Buffer[] = [Buffer.from('28b52ffd0058', 'hex')];
  for (let at = 0; at < content.length; at += blockBytes) {
    const block = content.subarray(at, at + blockBytes);
    const header = Buffer.alloc(3);
    header.writeUIntLE((block.length << 3) | Number(at + blockBytes >= content.length), 0, 3);
    parts.push(header, block);
  }
  return Buffer.concat(parts);
}
