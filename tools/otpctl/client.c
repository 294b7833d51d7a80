#include "tools/otpctl/client.h"

#include <curl/curl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"
#include "tools/otpctl/output.h"
#include "tools/otpctl/sink.h"

#define CONNECT_TIMEOUT_S 10L
#define SILENCE_S         60L
#define SLOW_SILENCE_S    3600L

struct ctl_client {
    struct ctl_target target;
    CURL *curl; /* one for all calls, which then share a connection */
    char fault[CURL_ERROR_SIZE];
    bool json;
    enum ctl_status failure;
};

struct transfer {
    CURL *curl;
    struct ctl_sink *sink;  /* for the body of a success; NULL to keep that in `body` too */
    struct otp_buffer body; /* with a sink: the latest bytes, which may be the end mark */
};

static long status_of(CURL *curl)
{
    long status = 0;

    curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);
    return status;
}

/* What a stream ends with if it is whole. It is empty for any other reply. */
static const char *end_mark_of(CURL *curl)
{
    struct curl_header *header = NULL;

    if (curl_easy_header(curl, "End-Mark", 0, CURLH_HEADER, -1, &header) != CURLHE_OK)
        return "";
    return header->value;
}

static bool pass_to_sink(struct transfer *transfer)
{
    struct otp_buffer *body = &transfer->body;
    size_t kept = MIN(body->length, strlen(end_mark_of(transfer->curl)));
    bool written = ctl_sink_write(transfer->sink, body->data, body->length - kept);

    memmove(body->data, body->data + body->length - kept, kept);
    body->length = kept;
    body->data[kept] = '\0';
    return written;
}

static size_t receive(const char *bytes, size_t size, size_t count, void *argument)
{
    struct transfer *transfer = argument;

    otp_buffer_add(&transfer->body, bytes, size * count);
    if (transfer->sink && status_of(transfer->curl) / 100 == 2 && !pass_to_sink(transfer))
        return 0;
    return size * count;
}

struct ctl_client *ctl_client_new(const struct ctl_args *args, const struct ctl_target_names *names,
                                  struct otp_error *error)
{
    struct ctl_client *client = otp_alloc(1, sizeof(*client));

    client->json = args->json;
    client->curl = curl_easy_init();
    if (!client->curl)
        otp_error_set(error, "no_curl", "libcurl cannot start");
    if (!client->curl || !ctl_target_read(&client->target, args, names, error)) {
        ctl_client_free(client);
        return NULL;
    }

    CURL *curl = client->curl;
    curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, client->fault);
    curl_easy_setopt(curl, CURLOPT_USERAGENT, "otpctl/" OTP_VERSION);
    curl_easy_setopt(curl, CURLOPT_ACCEPT_ENCODING, ""); /* all that libcurl can unpack */
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, receive);
    curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, CONNECT_TIMEOUT_S);
    curl_easy_setopt(curl, CURLOPT_LOW_SPEED_LIMIT, 1L);
    curl_easy_setopt(curl, CURLOPT_PATH_AS_IS, 1L); /* a serial may be ".." */
    if (!client->target.tls)
        curl_easy_setopt(curl, CURLOPT_PROXY, ""); /* a proxy would see the token */
    if (client->target.ca) {
        curl_easy_setopt(curl, CURLOPT_CAINFO, client->target.ca);
        curl_easy_setopt(curl, CURLOPT_CAPATH, NULL);
    }
    return client;
}

void ctl_client_free(struct ctl_client *client)
{
    if (!client)
        return;
    ctl_target_release(&client->target);
    curl_easy_cleanup(client->curl);
    free(client);
}

enum ctl_status ctl_failure(const struct ctl_args *args)
{
    return args->client->failure;
}

static void add_encoded(struct otp_buffer *url, CURL *curl, const char *before, const char *text)
{
    char *encoded = curl_easy_escape(curl, text, 0);

    if (!encoded)
        abort();
    otp_buffer_printf(url, "%s%s", before, encoded);
    curl_free(encoded);
}

static char *url_of(const struct ctl_client *client, const struct ctl_request *request)
{
    struct otp_buffer url = {0};
    const char *path = request->path, *separator = "?", *name;
    json_t *value;

    otp_buffer_printf(&url, "%s%s", client->target.url, request->at_root ? "" : "/api/v1");
    for (size_t i = 0; i < OTP_COUNT(request->words) && strstr(path, "{}"); i++) {
        size_t length = strcspn(path, "{");

        otp_buffer_add(&url, path, length);
        add_encoded(&url, client->curl, "", request->words[i]);
        path += length + strlen("{}");
    }
    otp_buffer_add_text(&url, path);
    json_object_foreach ((json_t *)request->query, name, value) {
        add_encoded(&url, client->curl, separator, name);
        add_encoded(&url, client->curl, "=", json_string_value(value));
        separator = "&";
    }
    return otp_buffer_take(&url);
}

static struct curl_slist *with_header(struct curl_slist *headers, const char *start,
                                      const char *value)
{
    otp_autofree char *line = value ? otp_format("%s%s", start, value) : NULL;

    return line ? curl_slist_append(headers, line) : headers;
}

/* `body` is NULL for a GET. */
static CURLcode send_request(struct ctl_client *client, const struct ctl_request *request,
                             const char *body, struct transfer *transfer)
{
    otp_autofree char *url = url_of(client, request);
    struct curl_slist *headers = NULL;
    CURL *curl = client->curl;

    headers = with_header(headers, "Authorization: Bearer ", client->target.token);
    headers = with_header(headers, "Idempotency-Key: ", request->idempotency_key);
    headers = with_header(headers, "Prefer: ", transfer->sink ? "end-mark" : NULL);
    headers = with_header(headers, "Content-Type: ", body ? "application/json" : NULL);
    if (body)
        curl_easy_setopt(curl, CURLOPT_POSTFIELDS, body);
    else
        curl_easy_setopt(curl, CURLOPT_HTTPGET, 1L);
    curl_easy_setopt(curl, CURLOPT_CUSTOMREQUEST, request->method);
    curl_easy_setopt(curl, CURLOPT_URL, url);
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers);
    curl_easy_setopt(curl, CURLOPT_LOW_SPEED_TIME, request->slow ? SLOW_SILENCE_S : SILENCE_S);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, transfer);

    CURLcode result = curl_easy_perform(curl);
    curl_slist_free_all(headers);
    return result;
}

static void report_fault(struct ctl_client *client, CURLcode result)
{
    const struct ctl_target_names *names = client->target.names;
    char advice[160] = "";

    if (result == CURLE_COULDNT_CONNECT || result == CURLE_COULDNT_RESOLVE_HOST)
        snprintf(advice, sizeof(advice), ". Check that otpstationd runs, and name it with --%s%s",
                 names->url, names == &ctl_station ? " or OTPSTATION_URL" : "");
    else if (result == CURLE_PEER_FAILED_VERIFICATION)
        snprintf(advice, sizeof(advice),
                 ". Give the station's certificate, or its issuer's, with --%s, and a host name "
                 "from that certificate in --%s",
                 names->ca, names->url);
    else if (result == CURLE_SSL_CONNECT_ERROR || result == CURLE_GOT_NOTHING)
        snprintf(advice, sizeof(advice), ". Check whether the station takes http:// or https://");
    client->failure = ctl_fail(CTL_TROUBLE, "no whole reply from %s: %s%s", client->target.url,
                               *client->fault ? client->fault : curl_easy_strerror(result), advice);
}

static void report_not_a_station(struct ctl_client *client)
{
    client->failure = ctl_fail(CTL_TROUBLE, "%s answered %ld, and not as a station does",
                               client->target.url, status_of(client->curl));
}

static void report_problem(struct ctl_client *client, const struct otp_buffer *body)
{
    json_auto_t *problem = body->data ? json_loadb(body->data, body->length, 0, NULL) : NULL;
    const char *code = otp_json_text(problem, "code"), *detail = otp_json_text(problem, "detail");

    if (!code || !detail) {
        report_not_a_station(client);
        return;
    }
    if (client->json)
        ctl_print_json(problem);
    else
        ctl_print_findings(json_object_get(problem, "findings"));

    /* A bad recipe exits as it does in "recipe check". */
    bool judged = strcmp(code, "recipe_refused") == 0;
    client->failure = ctl_fail(judged ? CTL_FAILED : CTL_REFUSED, "%s (%s)", detail, code);
    if (strcmp(code, "unauthorized") == 0 && !client->target.token)
        ctl_fail(CTL_REFUSED, "give a token with --%s or %s", client->target.names->token_file,
                 client->target.names->token_variable);
    if (strcmp(code, "consent_required") == 0)
        ctl_fail(CTL_REFUSED, "consent to each with --accept CODE");
}

static bool has_end_mark(const struct transfer *transfer)
{
    return otp_text_equal(transfer->body.data ? transfer->body.data : "",
                          end_mark_of(transfer->curl));
}

static bool exchange(struct ctl_client *client, const struct ctl_request *request,
                     struct transfer *transfer)
{
    otp_autofree char *body = request->body ? json_dumps(request->body, JSON_COMPACT) : NULL;

    if (request->body && !body) {
        client->failure = ctl_fail(CTL_USAGE, "the command line has text that is not UTF-8");
        return false;
    }

    CURLcode result = send_request(client, request, request->method && !body ? "" : body, transfer);
    if (result == CURLE_WRITE_ERROR && transfer->sink)
        client->failure = CTL_TROUBLE; /* the sink has the reason */
    else if (result != CURLE_OK)
        report_fault(client, result);
    else if (status_of(client->curl) / 100 != 2)
        report_problem(client, &transfer->body);
    else if (transfer->sink && !has_end_mark(transfer))
        client->failure =
            ctl_fail(CTL_TROUBLE, "no whole reply from %s: it was cut short", client->target.url);
    else
        return true;
    return false;
}

json_t *ctl_call(const struct ctl_args *args, const struct ctl_request *request)
{
    struct transfer transfer = {.curl = args->client->curl};
    json_t *reply = NULL;

    if (exchange(args->client, request, &transfer)) {
        const struct otp_buffer *body = &transfer.body;

        if (status_of(transfer.curl) == 204)
            reply = json_null();
        else if (body->data)
            reply = json_loadb(body->data, body->length, JSON_DECODE_ANY, NULL);
        if (!reply)
            report_not_a_station(args->client);
    }
    otp_buffer_release(&transfer.body);
    return reply;
}

enum ctl_status ctl_download(const struct ctl_args *args, const struct ctl_request *request,
                             const char *path)
{
    struct otp_error error;
    struct transfer transfer = {.curl = args->client->curl, .sink = ctl_sink_open(path, &error)};

    if (!transfer.sink)
        return ctl_fail(CTL_TROUBLE, "%s", error.message);

    bool whole = exchange(args->client, request, &transfer);
    otp_buffer_release(&transfer.body);
    if (!ctl_sink_close(transfer.sink, whole, &error))
        return ctl_fail(CTL_TROUBLE, "%s", error.message);
    return whole ? CTL_OK : ctl_failure(args);
}
