// The HTTP side: what every request passes through, and the routes.

import cors from '@fastify/cors';
import swagger from '@fastify/swagger';
import type { SchemaObject } from 'ajv';
import fastify, { type FastifyInstance } from 'fastify';
import { Access } from './access';
import { trackIdleConnections } from './connections';
import { Refusal, sendFailure } from './failures';
import { SERVER_LIMITS } from './limits';
import type { ServerParts } from './parts';
import { checkerOf } from './schemas';
import { addStatusRoutes, HEALTH_PATH } from './status-routes';
import { addV2Routes } from './v2/routes';
import { addV4Routes } from './v4/routes';

const { version } = require('shardkeep/package.json') as { version: string };

const RECEIVE_CHECK_MS = 1000;

export function makeApp(parts: ServerParts): FastifyInstance {
  const { metrics, settings } = parts;
  const { logger, allowOrigins = [] } = settings;
  const access = new Access(settings);
  const app = fastify({
    bodyLimit: SERVER_LIMITS.bodyBytes,
    requestTimeout: SERVER_LIMITS.receiveMs,
    http: {
      maxHeaderSize: SERVER_LIMITS.headBytes,
      // By default, Node gives a request the longer of its two time limits, and looks only twice a minute.
      headersTimeout: SERVER_LIMITS.receiveMs,
      connectionsCheckingInterval: RECEIVE_CHECK_MS,
    },
    routerOptions: {
      maxParamLength: SERVER_LIMITS.headBytes,
      ignoreDuplicateSlashes: true,
      ignoreTrailingSlash: true,
    },
    // `Admission` refuses those requests, in the form that their API has for errors.
    return503OnClosing: false,
    frameworkErrors: (error, request, reply) => sendFailure(error, request, reply, logger),
  });
  app.server.maxConnections = SERVER_LIMITS.connections;
  trackIdleConnections(app.server);
  app.decorateRequest('label', undefined);

  // A body is JSON whatever its type is said to be, so that a plain `curl -d` works.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'string' }, app.getDefaultJsonParser('error', 'error'));
  app.setValidatorCompiler<SchemaObject>(({ schema }) => {
    const check = checkerOf(schema);
    return (given) => {
      const value: unknown = given ?? {};
      try {
        check(value);
        return { value };
      } catch (error) {
        return { error: error as Error };
      }
    };
  });
  // The schemas of replies only describe them.
  app.setSerializerCompiler(() => (reply) => JSON.stringify(reply));
  app.setErrorHandler((error, request, reply) => sendFailure(error, request, reply, logger));
  app.setNotFoundHandler(() => {
    throw new Refusal(404, 'There is no such method. /openapi.json lists those that there are.');
  });

  app.addHook('onRequest', (request, _, done) => done(access.checkSource(request)));
  if (allowOrigins.length > 0) {
    // Any origin that gets this far is allowed. A browser's preflight has no key, so it is answered before that check.
    void app.register(cors, { origin: true, methods: ['GET', 'POST'], maxAge: 3600 });
  }
  void app.register(swagger, {
    openapi: {
      openapi: '3.1.0',
      info: { title: 'shardkeep', description: "toncenter's v2 API and the v4 API.", version },
      components: { securitySchemes: { apiKey: { type: 'apiKey', in: 'header', name: 'X-API-Key' } } },
      security: settings.apiKeys ? [{ apiKey: [] }] : [],
    },
  });
  app.addHook('onResponse', (request, reply, done) => {
    metrics.record(
      request.label ?? request.routeOptions.url ?? 'unknown',
      reply.statusCode,
      reply.elapsedTime,
    );
    done();
  });

  void app.register(async (routes) => {
    if (settings.apiKeys) {
      routes.addHook('onRequest', (request, _, done) =>
        done(request.routeOptions.url === HEALTH_PATH ? undefined : access.checkKey(request)),
      );
    }
    addStatusRoutes(routes, parts);
    addV2Routes(routes, parts);
    addV4Routes(routes, parts);
  });
  return app;
}
