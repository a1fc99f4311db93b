// The methods that run a contract, or send it a message.

import { VM_LIMITS } from '../../vm/limits';
import { methodIdOf } from '../../vm/method-id';
import { EXIT_NOT_ACTIVE } from '../../vm/vm';
import { parseBoc } from '../encodings';
import type { Backend } from '../reads/backend';
import { ADDRESS, BOC, MC_SEQNO, objectOf } from '../schemas';
import type { Methods } from './method';
import { blockIdExt, lastTransactionId } from './objects';
import { parseStack, stackEntry } from './stacks';

interface RunParams {
  address: string;
  method: string;
  stack?: unknown[] | string;
  seqno?: number;
}

interface FeeParams {
  address: string;
  body: string;
  init_code?: string;
  init_data?: string;
  ignore_chksig?: boolean;
}

export const CONTRACT_METHODS: Methods = {
  runGetMethod: {
    summary: 'Runs a get-method. A contract that fails gives its exit code, and no error.',
    params: objectOf(
      { address: ADDRESS, method: { type: 'string', minLength: 1, description: 'Its name or its id.' } },
      {
        stack: { type: ['array', 'string'], description: 'Entries such as ["num", "5"], the bottom first.' },
        seqno: MC_SEQNO,
      },
    ),
    async answer({ chains, vm }: Backend, { address, method, seqno, stack: given = [] }: RunParams) {
      const [methodId, stack] = [methodIdOf(method), parseStack(given)];
      return chains.use(seqno, async (chain) => {
        const found = await chain.find(address);
        const output = await vm.runGetMethod(found, { methodId, stack, gasLimit: VM_LIMITS.gas });
        return {
          '@type': 'smc.runResult',
          gas_used: output?.gasUsed ?? 0,
          exit_code: output?.exitCode ?? EXIT_NOT_ACTIVE,
          // With no code to run, toncenter gives the stack as it would have begun.
          stack: (output?.stack ?? [...stack, { type: 'int', value: BigInt(methodId) }]).map(stackEntry),
          block_id: blockIdExt(chain.state.mcBlock),
          last_transaction_id: lastTransactionId(found.account),
        };
      });
    },
  },
  estimateFee: {
    summary: 'The fees that an external message would cost the account that takes it.',
    params: objectOf(
      { address: ADDRESS, body: BOC },
      { init_code: BOC, init_data: BOC, ignore_chksig: { type: 'boolean', description: 'True by default.' } },
    ),
    async answer(
      { chains, vm }: Backend,
      { address, body, init_code, init_data, ignore_chksig = true }: FeeParams,
    ) {
      const query = {
        body: parseBoc('body', body),
        initCode: init_code ? parseBoc('init_code', init_code) : undefined,
        initData: init_data ? parseBoc('init_data', init_data) : undefined,
        ignoresSignature: ignore_chksig,
      };
      const fees = await chains.use(undefined, async (chain) =>
        vm.estimateFees(await chain.find(address), query),
      );
      return {
        '@type': 'query.fees',
        source_fees: {
          '@type': 'fees',
          in_fwd_fee: Number(fees.inForward),
          storage_fee: Number(fees.storage),
          gas_fee: Number(fees.gas),
          fwd_fee: Number(fees.forward),
        },
        destination_fees: [],
      };
    },
  },
  sendBoc: {
    summary: 'Sends an external message to the liteservers.',
    params: objectOf({ boc: BOC }),
    needsPost: true,
    async answer(backend: Backend, { boc }: { boc: string }) {
      await backend.send(parseBoc('boc', boc));
      return { '@type': 'ok' };
    },
  },
};
