"""The English word lists behind the tokenizer."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Abbreviations, in lower case and without their last full stop.
NEVER_FINAL = _words(
    "mr mrs ms messrs dr drs prof rev hon gen col capt lt sgt maj cpl pvt adm cmdr gov sen pres "
    "mt e.g i.e eg ie cf viz vs v approx attn p.s ps"
)
ABBREVIATIONS = NEVER_FINAL | _words(
    "jr sr esq st ste ave blvd rd hwy apt dept univ assn inc corp co ltd bros plc etc ect al "
    "jan feb apr jun jul aug sep sept oct nov dec tue tues thu thur thurs fri "
    "calif fla conn colo ariz mich minn tenn okla ft lb lbs oz tsp tbsp hr hrs yr yrs "
    "ext tel pp vol vols eds ibid govt asst mgr misc esp incl ph.d dist"
)
# Words that are abbreviations only before a number: "No. 5", but "I said no."
BEFORE_NUMBER = _words("no nos fig figs eq art sec ch chap para ca est mar p")
# After an abbreviation, a capital letter alone does not show that a sentence begins; these do.
SENTENCE_OPENERS = _words(
    "A After All Also An And Are As At But Can Do For He Her Here His How However I If In Is It "
    "Its Let My No Now On Our Please She So Some Thank Thanks That The Their Then There These "
    "They This Those We What When Where Which While Who Why Yet You Your"
)

# Prefixes that keep their hyphen: "e-mail", but "well", "-", "known".
PREFIXES = _words(
    "anti bi co counter cyber de e ex extra inter intra macro micro mid mini mis multi neo non "
    "over pan post pre pro pseudo quasi re semi sub super trans tri ultra un uni vice"
)

# Two or three words written as one, with a bar at each cut.
FUSED = {
    entry.replace("|", ""): tuple(map(len, entry.split("|")))
    for entry in _words(
        "can|not gon|na wan|na got|ta out|ta lem|me gim|me du|n|no a|lot "
        "do|nt does|nt did|nt ca|nt wo|nt is|nt are|nt was|nt were|nt ai|nt has|nt have|nt "
        "had|nt could|nt would|nt should|nt i|m i|ve you|re you|ve you|ll they|re they|ve "
        "that|s what|s there|s he|s she|s"
    )
}
