// How an error becomes a reply. v2 wraps it in JSON, and v4 gives plain text.

import type { FastifyReply, FastifyRequest } from 'fastify';
import { coded, type ErrorCode, messageOf, ShardkeepError, systemCode } from '../support/errors';
import type { Logger } from '../support/logger';
import { SERVER_LIMITS } from './limits';

export const V2_PREFIX = '/api/v2';

/** A request that is turned away with a status of its own. */
export class Refusal extends ShardkeepError {
  constructor(
    readonly status: number,
    message: string,
    code: ErrorCode = 'BAD_ARGUMENT',
  ) {
    super(code, message);
  }
}

export function badParameter(fault: string): ShardkeepError {
  return new ShardkeepError('BAD_ARGUMENT', fault);
}

const STATUSES: [v2: number, v4: number, codes: ErrorCode[]][] = [
  [422, 400, ['BAD_ARGUMENT', 'BAD_ADDRESS', 'BAD_BLOCK_ID', 'LIMIT_EXCEEDED']],
  [500, 403, ['STATE_NOT_FOUND', 'BLOCK_NOT_FOUND', 'NOT_WATCHED', 'NOT_KEPT', 'NOT_INDEXED']],
  [429, 429, ['BUSY']],
  [503, 503, ['CLOSED', 'UNAVAILABLE']],
  [504, 504, ['VM_TIMEOUT', 'NETWORK_UNAVAILABLE']],
];

/** Their messages may name the operator's files, so only the log gets them. */
const OWN_FAULTS: readonly ErrorCode[] = [
  'INTERNAL',
  'DAMAGED',
  'FILE_ERROR',
  'UNAVAILABLE',
  'DATABASE_MISSING',
  'DISK_FULL',
  'WRITE_FAILED',
];

export function sendFailure(
  thrown: unknown,
  request: FastifyRequest,
  reply: FastifyReply,
  logger: Logger,
): void {
  const error = fromFramework(thrown) ?? coded(thrown);
  const isV2 = request.url.replace(/^\/+/, '/').startsWith(V2_PREFIX);
  const usual = STATUSES.find(([, , codes]) => codes.includes(error.code));
  const status = error instanceof Refusal ? error.status : (usual?.[isV2 ? 0 : 1] ?? 500);
  const isOwnFault = OWN_FAULTS.includes(error.code);
  // The route's pattern stands in for the URL, which may hold a key.
  if (isOwnFault) {
    logger.warn(`A request to ${request.routeOptions.url} failed: ${error.message} [${error.code}]`);
  }
  const text = `${isOwnFault ? 'The server has a fault, which is in its log.' : error.message} [${error.code}]`;

  reply.code(status).header('cache-control', 'no-store').header('x-content-type-options', 'nosniff');
  if (status === 429 || status === 503) reply.header('retry-after', '1');
  if (isV2) reply.send({ ok: false, error: text, code: status, ...rpcFieldsOf(request) });
  else reply.type('text/plain; charset=utf-8').send(text);
}

/** What a JSON-RPC reply repeats of its request. */
export function rpcFieldsOf({ body }: FastifyRequest): object | undefined {
  const id = (body as { id?: unknown } | null | undefined)?.id;
  return typeof id === 'string' || typeof id === 'number' ? { jsonrpc: '2.0', id } : undefined;
}

/** The framework's own refusals. Their messages are not passed on, because some quote the whole URL. */
function fromFramework(thrown: unknown): ShardkeepError | undefined {
  const code = String(systemCode(thrown));
  if (code === 'FST_ERR_CTP_BODY_TOO_LARGE') {
    return new Refusal(413, `The body is larger than ${SERVER_LIMITS.bodyBytes} bytes.`, 'LIMIT_EXCEEDED');
  }
  if (code === 'FST_ERR_VALIDATION') return badParameter(messageOf(thrown));
  if (code === 'FST_ERR_BAD_URL') return badParameter('The path has a wrong percent-encoding.');
  // A client that goes away in the middle of its body is no fault of the server's.
  if (code.startsWith('FST_ERR_CTP_') || code === 'ECONNRESET') {
    return badParameter('The body is not valid JSON.');
  }
  return undefined;
}
