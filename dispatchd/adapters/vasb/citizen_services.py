"""Services 2, 3, 6, 7 and 8."""

from datetime import date
from typing import Annotated

from fastapi import APIRouter, Path, Request, Response

from dispatchd.adapters.vasb import citizen_forms as forms
from dispatchd.adapters.vasb.help_requests import take_request
from dispatchd.adapters.vasb.progress import progress_of
from dispatchd.adapters.vasb.sign_up import sign_up, verify
from dispatchd.adapters.vasb.trees import Question
from dispatchd.base.errors import Invalid, Throttled
from dispatchd.room.dispatch.waiting import serve_briefly
from dispatchd.web.access import Room, client_address

router = APIRouter(tags=["citizens"])


@router.post("/CobomOnline/EnviarToken")
async def send_token(form: forms.SignUp, request: Request, room: Room) -> forms.SignedUp:
    """Service 2."""
    return forms.SignedUp(idPes=await sign_up(room, request.app.state.outbox, form, client_address(request)))


@router.post("/CobomOnline/ValidarToken", response_class=Response)
async def validate_token(form: forms.Token, request: Request, room: Room) -> None:
    """Service 3."""
    async with room.view() as view:
        await verify(view, form, client_address(request))


@router.get("/Credenciamento/ConsultarArvoreDecisaoNatureza/{NcdCod}")
async def decision_tree(NcdCod: Annotated[str, Path(examples=["959"])], request: Request) -> forms.Questionnaire:
    """Service 6."""
    nature = request.app.state.trees.nature(NcdCod, "NcdCod")
    questions = [_as_form(int(number), question) for number, question in nature.questions.items()]
    return forms.Questionnaire(idQuest=nature.questionnaire, perguntas=questions)


@router.post("/CobomOnline/AbrirSolicitacao")
async def open_request(form: forms.HelpRequest, request: Request, room: Room) -> forms.Receipt:
    """Service 7."""
    nature = request.app.state.trees.nature(form.codNat, "codNat")
    address, made_at = client_address(request), room.clock()
    try:
        async with room.change() as change:
            receipt = await take_request(change, form, nature, address, made_at)
    except (Invalid, Throttled):
        raise
    except Exception as error:
        await request.app.state.unstored.keep(form, address, made_at, error)
        raise  # With no receipt, the citizen should also ring.
    await serve_briefly(room)
    return receipt


@router.get("/CobomOnline/AcompanharStatusSolicitacao/{numSolic}/{dataSolic}")
async def follow_request(numSolic: Annotated[int, Path(ge=1, lt=2**31)], dataSolic: date, room: Room) -> forms.Progress:
    """Service 8."""
    async with room.view() as view:
        return await progress_of(view, numSolic, dataSolic)


def _as_form(number: int, question: Question) -> forms.QuestionForm:
    choices = [
        forms.AnswerForm(idTipResp=1, idResUsuMtpEsc=index, nmRespMlpEsc=choice.text)
        for index, choice in enumerate(question.choices, 1)
    ]
    short_text = forms.AnswerForm(idTipResp=2, descRespCta="Resposta curta")
    return forms.QuestionForm(idPrg=number, nmPrg=question.text, respostas=choices or [short_text])
