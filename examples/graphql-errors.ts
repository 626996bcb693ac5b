// GraphQL answers 200 whatever went wrong. This fails the request's row, and leaves the response as it is.
import { app } from '@azure/functions';
import { withMiddleware, type Middleware } from 'tracehop';

const failOnErrors: Middleware = (operation, next) => {
  operation.onResponseStarting(({ jsonBody }) => {
    const { errors } = Object(jsonBody) as { errors?: { message: string }[] };
    if (errors?.length) operation.fail(new Error(errors.map(({ message }) => message).join('; ')));
  });
  return next();
};

app.post(
  'graphql',
  withMiddleware([failOnErrors], async (request) => {
    const { query } = (await request.json()) as { query?: string };
    return { jsonBody: query ? { data: {} } : { errors: [{ message: 'Must provide a query' }] } };
  }),
);
