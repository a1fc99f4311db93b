/** `console`, pino and winston all fit. */
export interface Logger {
  info(message: string): void;
  warn(message: string): void;
}

/** Shows control characters, so that a file name or a foreign log cannot forge lines or drive a terminal. */
export function printable(text: string): string {
  return text.replace(
    /\p{Cc}/gu,
    (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );
}

/**
 * For text that may repeat what a user typed. In a malformed URL the password could be anywhere, and it may have quotes
 * and spaces, so all of the URL goes. A URL that was taken for a path has lost one of its slashes.
 */
export function withoutPasswords(text: string): string {
  return text
    .replace(/\b(?:postgres|pg)[\w+]{0,20}:\/.*/gi, (rest) =>
      rest.replace(/^(?:.*password=.*|.*@[^\s'"]*)/i, 'postgres://…'),
    )
    .replace(/password=.*/gi, 'password=…');
}

/** A store that waits for a full disk must say so, even to a host that set no logger. */
export const defaultLogger: Logger = {
  info() {},
  warn: (message) => console.warn(`shardkeep: ${message}`),
};

/** A host's logger gets printable text, and cannot stop the store by throwing. */
export function guarded(logger: Logger): Logger {
  const at =
    (level: keyof Logger) =>
    (message: string): void => {
      try {
        logger[level](printable(message));
      } catch {
        // There is nowhere left to report it.
      }
    };
  return { info: at('info'), warn: at('warn') };
}
