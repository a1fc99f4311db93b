import type { BlockId } from '#src/chain/block-id';
import { globalConfigOf } from '#src/generator/loopback/global-config';
import { type LoopbackSettings, startLoopbackServer } from '#src/generator/loopback/loopback-server';
import { SignedChain, type SignedChainOptions } from '#src/generator/signed/signed-chain';
import { readNetworkConfig } from '#src/liteclient/network-config';
import { ProvenNetwork, type ProvenNetworkOptions } from '#src/liteclient/proven-network';

/** By default it has key blocks at 8 and 16, and simplex signatures from 12 on. */
export function signedChain(rounds: number, options: Partial<SignedChainOptions> = {}) {
  const chain = new SignedChain({ seed: 1, accounts: 20, touches: 2, ...options });
  const heads = Array.from({ length: rounds }, () => chain.nextRound()).flat();
  return { chain, heads };
}

/** A server on loopback for each of the settings, and a client of them all. */
export async function startNetwork(
  chain: SignedChain,
  settings: LoopbackSettings[],
  { initBlock, ...options }: Partial<ProvenNetworkOptions> & { initBlock?: BlockId } = {},
) {
  const servers = await Promise.all(settings.map((one) => startLoopbackServer(chain, one)));
  const warnings: string[] = [];
  const logger = { info() {}, warn: (message: string) => void warnings.push(message) };
  const config = globalConfigOf(chain, servers, initBlock);
  const client = new ProvenNetwork(await readNetworkConfig(config), {
    logger,
    patienceMs: 30_000,
    ...options,
  });
  return {
    servers,
    client,
    config,
    warnings,
    async [Symbol.asyncDispose]() {
      await client.close();
      await Promise.all(servers.map((server) => server.close()));
    },
  };
}
