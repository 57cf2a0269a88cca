/** Who may connect, and what they may do. */
import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { isIP } from "node:net";
import { hostname } from "node:os";
import { refuse } from "../../check/error.js";
import type { Right } from "../../streams/messages/protocol.js";

const RIGHTS: readonly Right[] = ["read", "publish", "control"];

export interface AccessOptions {
  /** The rights of each token. With none, everyone has all rights, and only loopback can be served. */
  tokens?: Readonly<Record<string, readonly Right[]>>;
  /** Further names under which the server may be reached, such as a proxy's. */
  allowHosts?: readonly string[];
  /** Further origins whose pages may connect, such as http://localhost:5173. */
  allowOrigins?: readonly string[];
}

export interface Refusal {
  status: number;
  message: string;
}

export const isLoopback = (host: string): boolean =>
  host === "localhost" || host === "::1" || (isIP(host) === 4 && host.startsWith("127."));

const digestOf = (token: string): Buffer => createHash("sha256").update(token).digest();

export class Access {
  readonly #tokens: { digest: Buffer; rights: readonly Right[] }[];
  readonly #hosts: string[];
  readonly #origins: readonly string[];

  constructor(host: string, { tokens = {}, allowHosts = [], allowOrigins = [] }: AccessOptions) {
    if ("" in tokens) refuse("tokens", "a token is empty. Give a long random one.");
    this.#tokens = Object.entries(tokens).map(([token, rights]) => ({ digest: digestOf(token), rights }));
    if (this.#tokens.length === 0 && !isLoopback(host))
      refuse(
        [],
        `${host} can be reached from other machines, so it needs a token. Set TAPLINE_TOKEN, or serve 127.0.0.1.`,
      );
    const own = isLoopback(host) ? [] : [host, hostname(), `${hostname()}.local`];
    this.#hosts = ["localhost", ...own, ...allowHosts].map((name) => name.toLowerCase());
    this.#origins = allowOrigins.map((origin) => origin.replace(/\/$/, ""));
  }

  /**
   * Refuses pages of other sites, also under DNS rebinding, where their name has been made to point here. An IP address
   * cannot be rebound, so it is always allowed as the Host.
   */
  checkPlace({ headers: { host = "", origin } }: IncomingMessage): Refusal | undefined {
    const name = host
      .toLowerCase()
      .replace(/:\d+$/, "")
      .replace(/^\[(.*)\]$/, "$1");
    if (!isIP(name) && !this.#hosts.includes(name))
      return { status: 403, message: "This Host is not served. Allow it with --allow-host." };
    const isOwn = origin === undefined || origin.replace(/^https?:\/\//, "") === host || this.#origins.includes(origin);
    return isOwn
      ? undefined
      : { status: 403, message: "Pages from this Origin may not connect. Allow it with --allow-origin." };
  }

  /** From `Authorization: Bearer`, or from `?token=`, as a browser cannot set headers on a WebSocket. */
  rightsOf({ headers, url = "" }: IncomingMessage): readonly Right[] {
    if (this.#tokens.length === 0) return RIGHTS;
    const token =
      /^Bearer (.*)/i.exec(headers.authorization ?? "")?.[1] ?? new URLSearchParams(url.split("?")[1]).get("token");
    const given = digestOf(token ?? "");
    return this.#tokens.filter(({ digest }) => timingSafeEqual(digest, given)).flatMap(({ rights }) => rights);
  }
}
