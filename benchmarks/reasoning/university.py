"""A graph in the manner of LUBM, and what OWL 2 RL says of its individuals, worked out without a reasoner."""

import random
from collections.abc import Iterator
from itertools import count, islice

Triple = tuple[str, str, str]

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
OWL = "http://www.w3.org/2002/07/owl#"
TYPE, SUBCLASS = f"<{RDF}type>", f"<{RDFS}subClassOf>"
_TERMS, _INDIVIDUALS = "<http://example.org/university#", "<http://example.org/campus/"


def term(local: str) -> str:
    return f"{_TERMS}{local}>"


def _pairs(**seconds: str) -> dict[str, str]:
    return {term(first): term(second) for first, second in seconds.items()}


_SUPERCLASS = _pairs(
    University="Organization",
    Department="Organization",
    ResearchGroup="Organization",
    Faculty="Employee",
    Lecturer="Faculty",
    Professor="Faculty",
    FullProfessor="Professor",
    AssociateProfessor="Professor",
    AssistantProfessor="Professor",
    Chair="Professor",
    UndergraduateStudent="Student",
    GraduateStudent="Person",
    Course="Work",
    GraduateCourse="Course",
    Article="Publication",
)
_SUPERPROPERTY = _pairs(
    headOf="worksFor",
    worksFor="memberOf",
    undergraduateDegreeFrom="degreeFrom",
    doctoralDegreeFrom="degreeFrom",
)
_DOMAIN = _pairs(
    advisor="Person",
    degreeFrom="Person",
    emailAddress="Person",
    member="Organization",
    publicationAuthor="Publication",
    subOrganizationOf="Organization",
    teacherOf="Faculty",
)
_RANGE = _pairs(
    advisor="Professor",
    degreeFrom="University",
    member="Person",
    publicationAuthor="Person",
    subOrganizationOf="Organization",
    teacherOf="Course",
    teachingAssistantOf="Course",
)
_INVERSE = _pairs(memberOf="member", degreeFrom="hasAlumnus")
_TRANSITIVE = term("subOrganizationOf")
_PERSON = term("Person")
_PERSON_WITH_SOME = {
    term("Chair"): (term("headOf"), term("Department")),
    term("Employee"): (term("worksFor"), term("Organization")),
    term("Student"): (term("takesCourse"), term("Course")),
    term("TeachingAssistant"): (term("teachingAssistantOf"), term("Course")),
}


def ontology() -> Iterator[Triple]:
    for predicate, pairs in (
        (SUBCLASS, _SUPERCLASS),
        (f"<{RDFS}subPropertyOf>", _SUPERPROPERTY),
        (f"<{RDFS}domain>", _DOMAIN),
        (f"<{RDFS}range>", _RANGE),
        (f"<{OWL}inverseOf>", _INVERSE),
    ):
        yield from ((first, predicate, second) for first, second in pairs.items())
    yield _TRANSITIVE, TYPE, f"<{OWL}TransitiveProperty>"
    for number, (defined, (property_, filler)) in enumerate(_PERSON_WITH_SOME.items()):
        head, tail, some = (f"_:{part}{number}" for part in ("head", "tail", "some"))
        yield defined, f"<{OWL}intersectionOf>", head
        yield from ((head, f"<{RDF}first>", _PERSON), (head, f"<{RDF}rest>", tail))
        yield from ((tail, f"<{RDF}first>", some), (tail, f"<{RDF}rest>", f"<{RDF}nil>"))
        yield some, TYPE, f"<{OWL}Restriction>"
        yield from ((some, f"<{OWL}onProperty>", property_), (some, f"<{OWL}someValuesFrom>", filler))


def facts(size: int) -> list[Triple]:
    pick = random.Random(1)
    return list(islice((fact for number in count() for fact in _department(number, pick)), size))


def _department(number: int, pick: random.Random) -> list[Triple]:
    stated: list[Triple] = []

    def say(subject: str, property_: str, *objects: str) -> None:
        stated.extend((subject, term(property_), object_) for object_ in objects)

    def new(kind: str, how_many: int) -> list[str]:
        individuals = [f"{_INDIVIDUALS}{number}/{kind}{n}>" for n in range(how_many)]
        for n, individual in enumerate(individuals):
            stated.append((individual, TYPE, term(kind)))
            say(individual, "name", f'"{kind} {n}"')
        return individuals

    def university(index: int) -> str:
        return f"{_INDIVIDUALS}University{index}>"

    [department] = new("Department", 1)
    say(department, "subOrganizationOf", university(number // 15))
    for group in new("ResearchGroup", 10):
        say(group, "subOrganizationOf", department)
    courses, seminars = new("Course", 30), new("GraduateCourse", 30)
    professors = [each for rank in ("Full", "Associate", "Assistant") for each in new(f"{rank}Professor", 8)]
    faculty = professors + new("Lecturer", 6)
    for teacher, course, seminar in zip(faculty, courses, seminars, strict=True):
        say(teacher, "headOf" if teacher == faculty[0] else "worksFor", department)
        say(teacher, "teacherOf", course, seminar)
        say(teacher, "doctoralDegreeFrom", university(pick.randrange(100)))
    undergraduates, graduates = new("UndergraduateStudent", 300), new("GraduateStudent", 90)
    for students, offered in ((undergraduates, courses), (graduates, seminars)):
        for student in students:
            say(student, "memberOf", department)
            say(student, "takesCourse", *pick.sample(offered, pick.randint(1, 4)))
    for student in graduates:
        say(student, "advisor", pick.choice(professors))
        say(student, "undergraduateDegreeFrom", university(pick.randrange(100)))
    for student in pick.sample(graduates, 20):
        say(student, "teachingAssistantOf", pick.choice(courses))
    for n, person in enumerate(faculty + undergraduates + graduates):
        say(person, "emailAddress", f'"person{n}@department{number}.example.org"')
    for article in new("Article", 250):
        say(article, "publicationAuthor", pick.choice(faculty), *pick.sample(graduates, pick.randint(0, 2)))
    return stated


def is_about_an_individual(triple: Triple) -> bool:
    """In the ontology's own terms. Reasoners differ on `owl:Thing`, `owl:sameAs` and unnamed classes."""
    subject, predicate, object_ = triple
    return subject.startswith(_INDIVIDUALS) and (object_ if predicate == TYPE else predicate).startswith(
        _TERMS
    )


def entailed(stated: list[Triple]) -> set[Triple]:
    """Applies the tables above to everything, again and again."""
    known = set(stated)
    while new := set(_consequences(known)) - known:
        known |= new
    return known.difference(stated)


def _consequences(known: set[Triple]) -> Iterator[Triple]:
    inverse = _INVERSE | {second: first for first, second in _INVERSE.items()}
    definitions = {property_: (defined, filler) for defined, (property_, filler) in _PERSON_WITH_SOME.items()}
    above: dict[str, list[str]] = {}
    for subject, predicate, object_ in known:
        if predicate == TYPE and object_ in _SUPERCLASS:
            yield subject, TYPE, _SUPERCLASS[object_]
        if predicate == TYPE and object_ in _PERSON_WITH_SOME:
            yield subject, TYPE, _PERSON
        if predicate in _SUPERPROPERTY:
            yield subject, _SUPERPROPERTY[predicate], object_
        if predicate in _DOMAIN:
            yield subject, TYPE, _DOMAIN[predicate]
        if predicate in _RANGE:
            yield object_, TYPE, _RANGE[predicate]
        if predicate in inverse:
            yield object_, inverse[predicate], subject
        if predicate in definitions:
            defined, filler = definitions[predicate]
            if (subject, TYPE, _PERSON) in known and (object_, TYPE, filler) in known:
                yield subject, TYPE, defined
        if predicate == _TRANSITIVE:
            above.setdefault(subject, []).append(object_)
    for part, wholes in above.items():
        yield from ((part, _TRANSITIVE, top) for whole in wholes for top in above.get(whole, ()))
