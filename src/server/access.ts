// Who may ask: the checks of a request's Host, Origin and API key.

import { createHash, timingSafeEqual } from 'node:crypto';
import type { AddressInfo } from 'node:net';
import type { FastifyRequest } from 'fastify';
import { Refusal } from './failures';
import { DEFAULT_HOST, type ServerSettings } from './options';

const LOOPBACK = /^(localhost|::1|(::ffff:)?127(\.\d{1,3}){3})$/;
const HOST_HEADER = /^(?:\[([0-9a-f:.]+)\]|([^:]+))(?::\d+)?$/;

export function isLoopback(host: string): boolean {
  return LOOPBACK.test(host);
}

export class Access {
  private readonly hosts: string[];
  private readonly origins: string[];
  /** Digests all have one length, so comparing them says nothing about the length of a key. */
  private readonly keyDigests: Buffer[] | undefined;
  private isOnLoopback: boolean | undefined;

  constructor({ host = DEFAULT_HOST, allowHosts = [], allowOrigins = [], apiKeys }: ServerSettings) {
    this.hosts = [host, ...allowHosts].map((name) => name.toLowerCase());
    this.origins = allowOrigins.map((origin) => origin.toLowerCase());
    this.keyDigests = apiKeys?.map(digestOf);
  }

  /** A foreign page can point its own name at loopback, but it cannot make the browser send one of our names. */
  checkSource({ headers: { host = '', origin }, server }: FastifyRequest): Refusal | undefined {
    this.isOnLoopback ??= isLoopback(
      (server.server.address() as AddressInfo | null)?.address ?? DEFAULT_HOST,
    );
    const [, ipv6, name = ipv6 ?? ''] = HOST_HEADER.exec(host.toLowerCase()) ?? [];
    if (this.isOnLoopback && !isLoopback(name) && !this.hosts.includes(name)) {
      return new Refusal(403, 'The Host of this request is foreign. To allow it, use --allow-host.');
    }
    if (origin === undefined || origin === `http://${host}`) return undefined;
    if (this.origins.includes('*') || this.origins.includes(origin)) return undefined;
    return new Refusal(403, 'The Origin of this request is foreign. To allow it, use --allow-origin.');
  }

  checkKey({ headers, query }: FastifyRequest): Refusal | undefined {
    if (!this.keyDigests) return undefined;
    const given =
      headers['x-api-key'] ??
      (query as { api_key?: unknown }).api_key ??
      /^Bearer (.+)/i.exec(headers.authorization ?? '')?.[1];
    const digest = digestOf(typeof given === 'string' ? given : '');
    // Every key is compared, so the time does not show which one matched.
    const matches = this.keyDigests.filter((known) => timingSafeEqual(known, digest));
    return matches.length > 0 ? undefined : new Refusal(401, 'Give a valid API key in the header X-API-Key.');
  }
}

function digestOf(key: string): Buffer {
  return createHash('sha256').update(key).digest();
}
