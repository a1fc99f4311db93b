// A transaction in toncenter's JSON.

import {
  Address,
  beginCell,
  Cell,
  Dictionary,
  loadMessage,
  loadTransaction,
  type Message,
  storeStateInit,
} from '@ton/core';
import type { Transaction } from '../../transactions/reader';
import { base64Of } from '../encodings';
import { transactionId } from './objects';

export function extTransaction({ rawAddress, lt, hash, boc }: Transaction): object {
  const [root] = Cell.fromBoc(boc);
  const { now, totalFees, description, outMessages } = loadTransaction(root.beginParse());
  // A message's hash is that of its own cell, which might come out otherwise if it were written again.
  const messages = root.refs[0].beginParse();
  const inbound = messages.loadMaybeRef();
  const outbound = messages.loadDict(Dictionary.Keys.Uint(15), Dictionary.Values.Cell()).values();
  const fee = outMessages.values().reduce((sum, message) => sum + forwardFeeOf(message), totalFees.coins);
  const storageFee = ('storagePhase' in description && description.storagePhase?.storageFeesCollected) || 0n;
  return {
    '@type': 'ext.transaction',
    address: { '@type': 'accountAddress', account_address: Address.parseRaw(rawAddress).toString() },
    utime: now,
    data: base64Of(boc),
    transaction_id: transactionId(lt, hash),
    fee: String(fee),
    storage_fee: String(storageFee),
    other_fee: String(fee - storageFee),
    ...(inbound && { in_msg: extMessage(inbound) }),
    out_msgs: outbound.map(extMessage),
  };
}

function extMessage(cell: Cell): object {
  const message = loadMessage(cell.beginParse());
  const { info, body, init } = message;
  const comment = commentOf(body);
  const bocText = (root: Cell): string => base64Of(root.toBoc());
  return {
    '@type': 'ext.message',
    hash: base64Of(cell.hash()),
    source: Address.isAddress(info.src) ? info.src.toString() : '',
    destination: Address.isAddress(info.dest) ? info.dest.toString() : '',
    value: String(info.type === 'internal' ? info.value.coins : 0n),
    fwd_fee: String(forwardFeeOf(message)),
    ihr_fee: '0',
    created_lt: String(info.type === 'external-in' ? 0n : info.createdLt),
    body_hash: base64Of(body.hash()),
    msg_data: comment
      ? { '@type': 'msg.dataText', text: base64Of(comment) }
      : {
          '@type': 'msg.dataRaw',
          body: bocText(body),
          init_state: init ? bocText(beginCell().store(storeStateInit(init)).endCell()) : '',
        },
    ...(comment && { message: comment.toString() }),
  };
}

function forwardFeeOf({ info }: Message): bigint {
  return info.type === 'internal' ? info.forwardFee : 0n;
}

/** A comment is 32 zero bits, and then whole bytes that go on in each cell's one reference. */
function commentOf(body: Cell): Buffer | undefined {
  const chunks: Buffer[] = [];
  for (let cell: Cell | undefined = body; cell; cell = cell.refs.at(0)) {
    const bytes = cell.bits.subbuffer(0, cell.bits.length);
    if (!bytes || cell.isExotic || cell.refs.length > 1) return undefined;
    if (cell === body && (bytes.length < 4 || bytes.readUInt32BE() !== 0)) return undefined;
    chunks.push(bytes);
  }
  return Buffer.concat(chunks).subarray(4);
}
