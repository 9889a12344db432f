//! NonUeN2MessageTransfer (TS 29.518 clause 5.2.2.4.1.3).

use bytes::Bytes;
use http::{Response, StatusCode};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::body::{json_response, multipart_request, read_json, read_multipart};
use super::json::{Container, RanNode, Tais, read_gnbs, write_gnbs};
use super::{Answer, Invalid, Outcome, Packed, Procedure, Request, Transfer, Url};
use crate::codec::sbcap::Cause;
use crate::codec::{EncodeError, ngap};
use crate::model::Version;

const INITIATED: &str = "N2_INFO_TRANSFER_INITIATED";
const NR: &str = "NR";

/// N2InformationTransferReqData.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct RequestData {
    #[serde(default, skip_serializing_if = "Tais::is_empty")]
    tai_list: Tais,
    rat_selector: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    global_ran_node_list: Vec<RanNode>,
    n2_information: Container,
}

/// N2InformationTransferRspData.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct ResponseData {
    result: String,
    pws_rsp_data: Option<PwsResponse>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct PwsResponse {
    ngap_message_type: u8,
    message_identifier: u16,
    serial_number: u16,
    /// The OpenAPI file and the text of the standard spell it differently.
    #[serde(default, alias = "unknownTAIList", skip_serializing_if = "Tais::is_empty")]
    unknown_tai_list: Tais,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    n2_pws_sub_miss_ind: bool,
}

fn code(procedure: Procedure) -> u8 {
    match procedure {
        Procedure::Write => ngap::procedure::WRITE_REPLACE_WARNING,
        Procedure::Cancel => ngap::procedure::PWS_CANCEL,
    }
}

/// The request to the AMF whose `apiRoot` is `amf`, from the NF instance `subscriber`.
pub fn request(
    amf: &Url,
    subscriber: &str,
    transfer: Transfer,
) -> Result<Packed<http::Request<Bytes>>, EncodeError> {
    let Transfer { tais, gnbs, send_response, request } = transfer;
    let mut n2_information = Container::new("PWS", request.version(), code(request.procedure()));
    n2_information.pws_info.send_ran_response = send_response;
    n2_information.pws_info.nf_id = send_response.then(|| subscriber.into());
    let data = RequestData {
        tai_list: Tais(tais),
        rat_selector: NR.into(),
        global_ran_node_list: write_gnbs(&gnbs),
        n2_information,
    };
    multipart_request(&amf.transfer(), &data, &request.into())
}

pub fn read_request(request: &http::Request<Bytes>) -> Result<Transfer, Invalid> {
    let read = read_multipart::<RequestData>(request, |data| data.n2_information.content_id())?;
    let (data, request) = match read.value {
        (data, _) if data.rat_selector != NR => return Err("the ratSelector is not NR".into()),
        (data, ngap::Message::WriteRequest(write)) => (data, Request::Write(write)),
        (data, ngap::Message::CancelRequest(cancel)) => (data, Request::Cancel(cancel)),
        _ => return Err("the NGAP message is not a request".into()),
    };
    Ok(Transfer {
        tais: data.tai_list.0,
        gnbs: read_gnbs(&data.global_ran_node_list)?,
        send_response: data.n2_information.pws_info.send_ran_response,
        request,
    })
}

pub fn response(answer: &Answer) -> Response<Bytes> {
    match &answer.outcome {
        Outcome::Accepted { unknown_tais, is_unsubscribed } => {
            let pws_rsp_data = Some(PwsResponse {
                ngap_message_type: code(answer.procedure),
                message_identifier: answer.message_id.0,
                serial_number: answer.serial.0,
                unknown_tai_list: Tais(unknown_tais.clone()),
                n2_pws_sub_miss_ind: *is_unsubscribed,
            });
            json_response(StatusCode::OK, &ResponseData { result: INITIATED.into(), pws_rsp_data })
        }
        Outcome::Refused(cause) => {
            let error = json!({ "status": 403, "cause": "UNSPECIFIED", "detail": cause.name() });
            let data = json!({ "error": error, "pwsErrorInfo": { "namfCause": cause.0 } });
            json_response(StatusCode::FORBIDDEN, &data)
        }
        Outcome::Failed(reason) => {
            super::problem(StatusCode::SERVICE_UNAVAILABLE, "NF_CONGESTION", reason)
        }
    }
}

/// Reads the body of a 200 to the request for `version`.
pub fn read_acceptance(response: &Response<Bytes>, version: Version) -> Result<Outcome, Invalid> {
    let data: ResponseData = read_json(response.headers(), response.body())?;
    if data.result != INITIATED {
        return Err((&format!("the result is {:?}", data.result)).into());
    }
    let Some(pws) = data.pws_rsp_data else {
        return Ok(Outcome::Accepted { unknown_tais: Vec::new(), is_unsubscribed: false });
    };
    if (pws.message_identifier, pws.serial_number) != (version.message_id.0, version.serial.0) {
        return Err("the answer is about another warning".into());
    }
    let unknown_tais = pws.unknown_tai_list.0;
    Ok(Outcome::Accepted { unknown_tais, is_unsubscribed: pws.n2_pws_sub_miss_ind })
}

/// The `namfCause` of an error. An error that says "accepted" has none that can be believed.
pub fn read_cause(response: &Response<Bytes>) -> Option<Cause> {
    let data: serde_json::Value = read_json(response.headers(), response.body()).ok()?;
    let cause = u8::try_from(data["pwsErrorInfo"]["namfCause"].as_u64()?).ok()?;
    Some(Cause(cause)).filter(|&cause| cause != Cause::ACCEPTED)
}
