import * as z from "zod";
import type { AnyDesignMethod } from "../design/method.js";
import type { NodeDefinition } from "./node.js";
import { graphSchema, nodeFieldsSchema } from "./spec.js";

type JsonSchema = z.core.JSONSchema.JSONSchema;

/** Parameters as the user writes them. A `design` among them refers to `#/$defs/design` of the graph's schema. */
export function paramsJsonSchema(params: z.ZodObject): JsonSchema {
  const { $schema: _, ...schema } = z.toJSONSchema(params.strict(), { io: "input", unrepresentable: "any" });
  return schema;
}

/** The schema of a graph file, for editors. */
export function graphJsonSchema(nodes: readonly NodeDefinition[], methods: readonly AnyDesignMethod[]): JsonSchema {
  const outline = z.toJSONSchema(graphSchema, { io: "input" });
  const nodeSchemas = nodes.map(({ type, summary, params }) => ({
    ...paramsJsonSchema(z.object({ ...nodeFieldsSchema.shape, type: z.literal(type), ...params.shape })),
    description: summary,
  }));
  const designSchemas = methods.map(({ method, summary, params }) => ({
    ...paramsJsonSchema(z.object({ method: z.literal(method), ...params.shape })),
    description: summary,
  }));
  return {
    ...outline,
    properties: { ...outline.properties, nodes: { type: "array", minItems: 1, items: { anyOf: nodeSchemas } } },
    $defs: { design: { anyOf: [...designSchemas, paramsJsonSchema(z.object({ file: z.string() }))] } },
  };
}
