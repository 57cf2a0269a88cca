import { once } from "node:events";
import type { Server as HttpServer } from "node:http";
import { RunError, refuse } from "../../check/error.js";

export async function listen(http: HttpServer, port: number, host: string): Promise<void> {
  if (!Number.isInteger(port) || port < 0 || port > 65535) refuse("port", `${port} is not a port. Give 0 to 65535.`);
  try {
    await once(http.listen({ port, host, backlog: 4096 }), "listening");
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const problem =
      code === "EADDRINUSE"
        ? "it is in use. Choose another --port."
        : `it cannot be served (${code}). Check --host and --port.`;
    throw new RunError(problem, { place: `${host}:${port}` });
  }
}
