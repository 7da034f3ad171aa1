#include "trial/result.h"

#include "runtime/system.h"
#include "summary.h"

enum exit_code result_deliver(const struct result *result, const struct options *options,
                              enum exit_code code, struct error *error)
{
    const Control__Summary *summary = result->answer.summary;
    if (!summary)
        return code;
    if (!code)
        code = summary_exit_code(summary, true, error);
    if (options->json || code != EXIT_BAD_INPUT)
        summary_print(summary, options->json, false);
    const ProtobufCBinaryData *model = &result->answer.response->model;
    if (options->out && model->len &&
        !system_write_file(options->out, model->data, model->len, false, error))
        code = EXIT_FAILED;
    if (options->trace && code != EXIT_BAD_INPUT && result->trace.size &&
        !system_write_file(options->trace, result->trace.bytes, result->trace.size, false, error))
        code = EXIT_FAILED;
    return code;
}

void result_free(struct result *result)
{
    answer_free(&result->answer);
    buffer_free(&result->trace);
}
