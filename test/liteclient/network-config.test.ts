import { expect } from 'chai';
import { readNetworkConfig } from '#src/liteclient/network-config';
import { failure } from '../support/expect';
import { tempFile } from '../support/folders';

describe('A global config', () => {
  const hash = (byte: number) => Buffer.alloc(32, byte).toString('base64');
  const block = (seqno: number) => ({
    workchain: -1,
    seqno,
    root_hash: hash(seqno),
    file_hash: hash(seqno + 1),
  });
  const server = { ip: 0x7f000002, port: 1, id: { key: hash(9) } };
  const valid = { liteservers: [server, server], validator: { zero_state: block(0) } };
  const withValidator = (fields: object) => ({ ...valid, validator: { ...valid.validator, ...fields } });

  it('is read with a byte-order mark or as UTF-16, and names each server once', async () => {
    for (const encoding of ['utf8', 'utf16le'] as const) {
      const { servers } = await readNetworkConfig(
        tempFile(Buffer.from(`\ufeff${JSON.stringify(valid)}`, encoding)),
      );
      expect(servers).to.deep.equal([{ host: '127.0.0.2', port: 1, key: Buffer.alloc(32, 9) }]);
    }
  });

  it('has addresses as signed numbers', async () => {
    const { servers } = await readNetworkConfig({
      ...valid,
      liteservers: [{ ...server, ip: 0xc0000201 | 0 }],
    });
    expect(servers[0].host).to.equal('192.0.2.1');
  });

  it('trusts the newest of the zerostate, the initial block and the hard forks', async () => {
    const trusted = async (fields: object) =>
      (await readNetworkConfig(withValidator(fields))).trustedBlock.seqno;
    expect(await trusted({})).to.equal(0);
    expect(await trusted({ init_block: block(7), hardforks: [block(5)] })).to.equal(7);
    expect(await trusted({ init_block: block(7), hardforks: [block(9), block(5)] })).to.equal(9);
  });

  it('is refused with the place of its fault', async () => {
    const path = tempFile('<html>');
    await failure(readNetworkConfig(path), 'BAD_CONFIG', path, 'not JSON');
    await failure(readNetworkConfig(`${path}.missing`), 'FILE_ERROR');
    await failure(readNetworkConfig({}), 'BAD_CONFIG', 'validator is missing');
    await failure(
      readNetworkConfig({ ...valid, liteservers: [server, { ...server, port: 0 }] }),
      'BAD_CONFIG',
      'liteservers[1].port',
    );
    await failure(
      readNetworkConfig(withValidator({ init_block: { ...block(1), root_hash: 'x' } })),
      'BAD_CONFIG',
      'init_block.root_hash',
    );
  });
});
